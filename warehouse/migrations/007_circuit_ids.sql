-- The circuit IDs of branches, and how a registered case is to be read.

-- Like the names of generators, they are no part of a version. The newest row of a network stands.
CREATE TABLE history.circuit_ids (network_key INTEGER, names VARCHAR[]);

ALTER TABLE history.registrations ADD COLUMN constant_current_as_power BOOLEAN DEFAULT false;
