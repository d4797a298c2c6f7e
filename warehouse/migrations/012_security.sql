-- Security against outages, and one store for the proofs of schedules and of secure bounds.

-- The `security_id` of a plain result is '', and has no row in `securities`.
ALTER TABLE history.results ADD COLUMN security_id VARCHAR DEFAULT '';
ALTER TABLE history.schedules ADD COLUMN security_id VARCHAR DEFAULT '';

-- `response_mw` is a JSON list by generator, with null where the table of units is silent.
CREATE TABLE history.securities (
    security_key INTEGER NOT NULL, security_id VARCHAR NOT NULL, response_percent DOUBLE NOT NULL,
    emergency DOUBLE, response_mw VARCHAR NOT NULL
);

-- `place` counts from 0 in the list.
CREATE TABLE history.contingencies (
    security_key INTEGER NOT NULL, place INTEGER NOT NULL, label VARCHAR NOT NULL, outage VARCHAR NOT NULL,
    branches_off VARCHAR NOT NULL, generators_off VARCHAR NOT NULL
);

-- A row for each solve that needs can prove: a schedule, whose key is the same, or a secure bound.
-- `solve_id` is its id in `schedules` or `results`, and `certificate_id` names a document.
CREATE TABLE history.solves (
    solve_key INTEGER NOT NULL, solve_id VARCHAR NOT NULL, is_schedule BOOLEAN NOT NULL,
    case_name VARCHAR NOT NULL, case_version VARCHAR NOT NULL, network_key INTEGER NOT NULL,
    certificate_id VARCHAR, created_at TIMESTAMPTZ NOT NULL
);

INSERT INTO history.solves
SELECT schedule_key, schedule_id, true, case_name, case_version, network_key, certificate_id, created_at
FROM history.schedules
ORDER BY schedule_key;

ALTER TABLE history.needs RENAME COLUMN schedule_key TO solve_key;
ALTER TABLE history.need_uses RENAME COLUMN schedule_key TO solve_key;

-- Of a need of the grid after an outage. They are null for a need of the whole grid.
ALTER TABLE history.needs ADD COLUMN outage VARCHAR;
ALTER TABLE history.needs ADD COLUMN branches_off VARCHAR;
ALTER TABLE history.needs ADD COLUMN generators_off VARCHAR;

-- The headline of each secure solve. The lists of labels and `security_files` are JSON. `evidence_id` names
-- the document with its witnesses and rays. `demand_mw` is that of its highest period. `request_id` identifies
-- what was asked for: `n_1`, and the row of `securities` with the `listed_id`, which has the files' outages only.
CREATE TABLE history.secure_solves (
    solve_key INTEGER NOT NULL, solve_id VARCHAR NOT NULL, security_key INTEGER NOT NULL,
    request_id VARCHAR NOT NULL, listed_id VARCHAR NOT NULL, worst_unsecured VARCHAR NOT NULL,
    n_1 BOOLEAN NOT NULL, security_files VARCHAR NOT NULL, security_assumed VARCHAR NOT NULL,
    outages INTEGER NOT NULL, secured INTEGER NOT NULL, unchecked INTEGER NOT NULL,
    binding_outages VARCHAR NOT NULL, unsecured VARCHAR NOT NULL, given_insecure VARCHAR,
    plain_cost DOUBLE, security_cost DOUBLE, demand_mw DOUBLE NOT NULL, evidence_id VARCHAR NOT NULL
);

-- A contingency with no row is secure, with nothing more to say. The columns from `kind` on are its limit.
CREATE TABLE history.outage_findings (
    solve_key INTEGER NOT NULL, place INTEGER NOT NULL, status VARCHAR NOT NULL, period_index INTEGER,
    reason VARCHAR NOT NULL, relief_mva DOUBLE, proved BOOLEAN NOT NULL, given_fails BOOLEAN NOT NULL,
    kind VARCHAR, element VARCHAR, file_row INTEGER, bus BIGINT, to_bus BIGINT, value DOUBLE,
    limit_value DOUBLE, unit VARCHAR, excess_pu DOUBLE
);
