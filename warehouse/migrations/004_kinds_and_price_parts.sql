-- The kinds of generators, the places of buses, and the parts of AC prices.

-- Like names, kinds are no part of a version. The newest row of a network stands.
CREATE TABLE history.gen_kinds (network_key INTEGER, names VARCHAR[]);

-- Nor are the coordinates in a case's file. A network's highest `edition` stands. NaN is a bus with none.
CREATE TABLE history.bus_coordinates (edition INTEGER, network_key INTEGER, file_row INTEGER, x DOUBLE, y DOUBLE);

-- Null in the rows of earlier releases, and NaN where `price_p` has no parts.
ALTER TABLE history.bus_states ADD COLUMN price_energy DOUBLE;
ALTER TABLE history.bus_states ADD COLUMN price_losses DOUBLE;
