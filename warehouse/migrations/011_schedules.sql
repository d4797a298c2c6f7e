-- Schedules: problems of many periods, what their solves found, and the pool of needs.

-- One row for each solve. `question_id` identifies the problem with its labels and given dispatches. The ids
-- of rules, stores, reserve and certificate name documents. `end_state` and the `_files` are JSON.
CREATE TABLE history.schedules (
    schedule_key INTEGER NOT NULL, schedule_id VARCHAR NOT NULL, created_at TIMESTAMPTZ NOT NULL,
    case_name VARCHAR NOT NULL, case_version VARCHAR NOT NULL, network_key INTEGER NOT NULL,
    case_source VARCHAR, case_sha256 VARCHAR, costs_source VARCHAR, costs_sha256 VARCHAR,
    forecast_key INTEGER, condition_files VARCHAR NOT NULL, rule_files VARCHAR NOT NULL,
    previous_schedule_id VARCHAR, problem_id VARCHAR NOT NULL, question_id VARCHAR NOT NULL,
    rules_id VARCHAR NOT NULL, stores_id VARCHAR NOT NULL, reserve_id VARCHAR NOT NULL,
    decommit BOOLEAN NOT NULL, outage VARCHAR NOT NULL, day DATE, first_period VARCHAR, last_period VARCHAR,
    start_time TIMESTAMP, end_time TIMESTAMP, periods INTEGER NOT NULL, hours DOUBLE NOT NULL,
    period_lengths VARCHAR NOT NULL,
    settings VARCHAR NOT NULL, settings_id VARCHAR NOT NULL, code_version VARCHAR NOT NULL,
    solver_versions VARCHAR NOT NULL, dagster_run_id VARCHAR, interrupted BOOLEAN NOT NULL,
    outcome VARCHAR NOT NULL, start VARCHAR NOT NULL, seconds DOUBLE NOT NULL, message VARCHAR NOT NULL,
    cuts_loaded INTEGER NOT NULL, certificate_id VARCHAR, lower_bound DOUBLE, upper_bound DOUBLE,
    gap_percent DOUBLE, starts INTEGER, switching_cost DOUBLE, end_state VARCHAR,
    relief_mvah DOUBLE, relief_where VARCHAR,
    given_status VARCHAR, given_cost DOUBLE, given_gap_percent DOUBLE, given_saving DOUBLE,
    given_moved_mw DOUBLE, given_moved_mwh DOUBLE, given_completed_cost DOUBLE, given_violations INTEGER,
    given_breaches INTEGER, given_starts INTEGER, given_switching_cost DOUBLE, given_message VARCHAR
);

-- `period_index` counts from 0 in the problem. The costs are null with no schedule.
CREATE TABLE history.schedule_periods (
    schedule_key INTEGER NOT NULL, period_index INTEGER NOT NULL, period VARCHAR, period_time TIMESTAMP,
    hours DOUBLE NOT NULL, hours_from VARCHAR NOT NULL, load_key INTEGER NOT NULL, changes_id VARCHAR NOT NULL,
    given_id VARCHAR NOT NULL, branches_off VARCHAR NOT NULL, generators_off VARCHAR NOT NULL,
    total_load_mw DOUBLE NOT NULL, required_reserve_mw DOUBLE NOT NULL, running_cost DOUBLE, switching_cost DOUBLE
);

-- `whose` is 0 for our schedule, 1 for the one with relief, and 2 for the user's, completed or repaired.
-- A price that is not known is NaN.
CREATE TABLE history.schedule_buses (
    schedule_key INTEGER NOT NULL, whose TINYINT NOT NULL, period_index INTEGER NOT NULL,
    bus_row INTEGER NOT NULL, vm_pu DOUBLE NOT NULL, va_deg DOUBLE NOT NULL, price_p DOUBLE NOT NULL,
    price_q DOUBLE NOT NULL
);

-- `unit_row` counts the generators, then the stores, then the from and the to ends of DC lines.
CREATE TABLE history.schedule_outputs (
    schedule_key INTEGER NOT NULL, whose TINYINT NOT NULL, period_index INTEGER NOT NULL,
    unit_row INTEGER NOT NULL, p_mw DOUBLE NOT NULL, q_mvar DOUBLE NOT NULL, switched_off BOOLEAN NOT NULL,
    running BOOLEAN NOT NULL, reserve_mw DOUBLE NOT NULL
);

CREATE TABLE history.schedule_stores (
    schedule_key INTEGER NOT NULL, unit_row INTEGER NOT NULL, name VARCHAR NOT NULL, bus BIGINT NOT NULL,
    capacity_mwh DOUBLE NOT NULL
);

CREATE TABLE history.schedule_energies (
    schedule_key INTEGER NOT NULL, period_index INTEGER NOT NULL, unit_row INTEGER NOT NULL,
    energy_mwh DOUBLE NOT NULL
);

-- The change of demand of a schedule with relief, at the buses that have any.
CREATE TABLE history.schedule_demand_changes (
    schedule_key INTEGER NOT NULL, period_index INTEGER NOT NULL, bus_row INTEGER NOT NULL,
    change_mw DOUBLE NOT NULL, change_mvar DOUBLE NOT NULL
);

-- `list` is binding, relief, given_breaches or given_violations, and `place` the order in it.
CREATE TABLE history.schedule_findings (
    schedule_key INTEGER NOT NULL, list VARCHAR NOT NULL, place INTEGER NOT NULL, rule VARCHAR NOT NULL,
    period_index INTEGER NOT NULL, element VARCHAR NOT NULL, amount DOUBLE NOT NULL, unit VARCHAR NOT NULL
);

CREATE TABLE history.schedule_steps (
    schedule_key INTEGER NOT NULL, step INTEGER NOT NULL, name VARCHAR NOT NULL, seconds DOUBLE NOT NULL,
    lower_bound DOUBLE, upper_bound DOUBLE
);

-- Arrays that no query reads, stored once each. The content is the spool's format, packed with zlib.
CREATE TABLE history.documents (document_key INTEGER NOT NULL, document_id VARCHAR NOT NULL);
CREATE TABLE history.document_contents (document_key INTEGER NOT NULL, content BLOB NOT NULL);
CREATE TABLE history.pruned_documents (document_key INTEGER NOT NULL, archive_key INTEGER NOT NULL);

-- A need's id and key are those of the document that holds its certificate. `schedule_key` made it.
CREATE TABLE history.needs (
    document_key INTEGER NOT NULL, schedule_key INTEGER NOT NULL, rests_on VARCHAR NOT NULL,
    constant DOUBLE NOT NULL, demand_mw DOUBLE NOT NULL, buses INTEGER NOT NULL, clique_cuts INTEGER
);

-- In $/h for one per unit.
CREATE TABLE history.need_prices (
    document_key INTEGER NOT NULL, bus_row INTEGER NOT NULL, price_p DOUBLE NOT NULL, price_q DOUBLE NOT NULL
);

-- What a solve did with a need. `proof_place` is its place in the certificate, from 0, or -1. `change` is 1
-- where it entered the case's pool with this solve, and -1 where it left.
CREATE TABLE history.need_uses (
    schedule_key INTEGER NOT NULL, document_key INTEGER NOT NULL, loaded BOOLEAN NOT NULL,
    used BOOLEAN NOT NULL, proof_place INTEGER NOT NULL, change TINYINT NOT NULL
);
