-- The stores in a case's own file, with the columns of PowerModels' table.
CREATE TABLE history.storage (
    network_key INTEGER, file_row INTEGER,
    storage_bus DOUBLE, ps DOUBLE, qs DOUBLE, energy DOUBLE,
    energy_rating DOUBLE, charge_rating DOUBLE, discharge_rating DOUBLE, charge_efficiency DOUBLE,
    discharge_efficiency DOUBLE, thermal_rating DOUBLE, qmin DOUBLE, qmax DOUBLE,
    r DOUBLE, x DOUBLE, p_loss DOUBLE, q_loss DOUBLE,
    status DOUBLE
);
