-- A dispatch that the user gives, and how it was rated; and why a stored start was given up.

ALTER TABLE history.results ADD COLUMN primal_fallback VARCHAR;

-- The `given_id` of no dispatch is '', and has no row. `off` lists the generators that it says are off.
CREATE TABLE history.given_dispatches (given_key INTEGER NOT NULL, given_id VARCHAR NOT NULL, "off" VARCHAR NOT NULL);

-- A row for each unit, as in unit_outputs. NaN is a value that was not given.
CREATE TABLE history.set_points (given_key INTEGER, unit_row INTEGER, p_mw DOUBLE, q_mvar DOUBLE, vm_pu DOUBLE);

ALTER TABLE history.periods ADD COLUMN given_id VARCHAR DEFAULT '';

ALTER TABLE history.results ADD COLUMN given_id VARCHAR DEFAULT '';
ALTER TABLE history.results ADD COLUMN given_status VARCHAR;
ALTER TABLE history.results ADD COLUMN given_cost DOUBLE;
ALTER TABLE history.results ADD COLUMN given_moved_mw DOUBLE;
ALTER TABLE history.results ADD COLUMN given_completed_cost DOUBLE;
ALTER TABLE history.results ADD COLUMN given_violations INTEGER;
ALTER TABLE history.results ADD COLUMN given_message VARCHAR;

-- A result has up to two points: the one that the power flow completed, and the `repaired` one.
CREATE TABLE history.given_states (
    result_key INTEGER, repaired BOOLEAN, bus_row INTEGER, vm_pu DOUBLE, va_deg DOUBLE
);

CREATE TABLE history.given_outputs (
    result_key INTEGER, repaired BOOLEAN, unit_row INTEGER, p_mw DOUBLE, q_mvar DOUBLE, switched_off BOOLEAN
);

CREATE TABLE history.violations (
    result_key INTEGER, kind VARCHAR, element VARCHAR, file_row INTEGER, bus BIGINT, to_bus BIGINT,
    value DOUBLE, limit_value DOUBLE, unit VARCHAR, excess_pu DOUBLE
);
