-- The kinds of generators, and the parts of AC prices.

-- Like names, kinds are no part of a version. The newest row of a network stands.
CREATE TABLE history.gen_kinds (network_key INTEGER, names VARCHAR[]);

-- Null in the rows of earlier releases, and NaN where `price_p` has no parts.
ALTER TABLE history.bus_states ADD COLUMN price_energy DOUBLE;
ALTER TABLE history.bus_states ADD COLUMN price_losses DOUBLE;
