-- The append-only history. Users query the views; these tables may change with a migration.
--
-- An `_id` names content or a result and is shown to users. A `_key` is an increasing integer, which lets
-- DuckDB skip to the rows of one vector. There are no indexes, as they would slow every open and commit:
-- writers take turns and check uniqueness themselves. A `_row` counts from 1, as in the case file.
-- A list that may be empty is JSON text, as DuckDB 1.0 cannot read a column of nothing but empty lists.

CREATE SCHEMA history;

CREATE TABLE history.migrations (version INTEGER NOT NULL, applied_at TIMESTAMPTZ NOT NULL);

-- What the views and macros were last made from. This one is not history: it is replaced with them.
CREATE TABLE history.definitions (digest VARCHAR NOT NULL, names VARCHAR[] NOT NULL);

-- Cases ------------------------------------------------------------------------------------------------

CREATE TABLE history.registrations (
    case_name VARCHAR NOT NULL, source VARCHAR NOT NULL, created_at TIMESTAMPTZ NOT NULL
);

CREATE TABLE history.case_files (
    case_name VARCHAR NOT NULL, case_version VARCHAR NOT NULL, source VARCHAR, sha256 VARCHAR,
    created_at TIMESTAMPTZ NOT NULL
);

CREATE TABLE history.networks (
    network_key INTEGER NOT NULL, case_version VARCHAR NOT NULL, base_mva DOUBLE NOT NULL,
    bus_count INTEGER NOT NULL, branch_count INTEGER NOT NULL, generator_count INTEGER NOT NULL,
    gencost_width INTEGER NOT NULL, dclinecost_width INTEGER NOT NULL
);

-- MATPOWER's tables, with its column names and units.
CREATE TABLE history.bus (
    network_key INTEGER, file_row INTEGER, bus_i DOUBLE, bus_type DOUBLE, pd DOUBLE, qd DOUBLE, gs DOUBLE,
    bs DOUBLE, bus_area DOUBLE, vm DOUBLE, va DOUBLE, base_kv DOUBLE, zone DOUBLE, vmax DOUBLE, vmin DOUBLE
);

CREATE TABLE history.gen (
    network_key INTEGER, file_row INTEGER, gen_bus DOUBLE, pg DOUBLE, qg DOUBLE, qmax DOUBLE, qmin DOUBLE,
    vg DOUBLE, mbase DOUBLE, gen_status DOUBLE, pmax DOUBLE, pmin DOUBLE, pc1 DOUBLE, pc2 DOUBLE,
    qc1min DOUBLE, qc1max DOUBLE, qc2min DOUBLE, qc2max DOUBLE, ramp_agc DOUBLE, ramp_10 DOUBLE,
    ramp_30 DOUBLE, ramp_q DOUBLE, apf DOUBLE
);

CREATE TABLE history.branch (
    network_key INTEGER, file_row INTEGER, f_bus DOUBLE, t_bus DOUBLE, br_r DOUBLE, br_x DOUBLE, br_b DOUBLE,
    rate_a DOUBLE, rate_b DOUBLE, rate_c DOUBLE, tap DOUBLE, shift DOUBLE, br_status DOUBLE, angmin DOUBLE,
    angmax DOUBLE
);

CREATE TABLE history.dcline (
    network_key INTEGER, file_row INTEGER, f_bus DOUBLE, t_bus DOUBLE, br_status DOUBLE, pf DOUBLE, pt DOUBLE,
    qf DOUBLE, qt DOUBLE, vf DOUBLE, vt DOUBLE, pmin DOUBLE, pmax DOUBLE, qminf DOUBLE, qmaxf DOUBLE,
    qmint DOUBLE, qmaxt DOUBLE, loss0 DOUBLE, loss1 DOUBLE
);

-- The cells of the cost tables, row after row.
CREATE TABLE history.gencost (network_key INTEGER, cell INTEGER, value DOUBLE);
CREATE TABLE history.dclinecost (network_key INTEGER, cell INTEGER, value DOUBLE);

CREATE TABLE history.bus_names (network_key INTEGER, names VARCHAR[]);

-- Loads and forecasts ----------------------------------------------------------------------------------

CREATE TABLE history.load_vectors (load_key INTEGER NOT NULL, load_id VARCHAR NOT NULL);

CREATE TABLE history.loads (load_key INTEGER, bus_row INTEGER, pd_mw DOUBLE, qd_mvar DOUBLE);

-- A row for each time that a file was found to hold something else than before.
CREATE TABLE history.forecasts (
    forecast_key INTEGER NOT NULL, forecast_id VARCHAR NOT NULL, case_name VARCHAR NOT NULL,
    case_version VARCHAR NOT NULL, source VARCHAR NOT NULL, sha256 VARCHAR NOT NULL, options VARCHAR NOT NULL,
    period_count INTEGER NOT NULL, revision INTEGER NOT NULL, created_at TIMESTAMPTZ NOT NULL
);

CREATE TABLE history.periods (
    forecast_id VARCHAR NOT NULL, period_index INTEGER NOT NULL, period VARCHAR, period_time TIMESTAMP,
    utc_offset_seconds INTEGER, load_key INTEGER NOT NULL, total_load_mw DOUBLE NOT NULL
);

-- Cuts -------------------------------------------------------------------------------------------------

CREATE TABLE history.element_cuts (
    cut_key BIGINT, cut_id BIGINT, family TINYINT, bus BIGINT, far_bus BIGINT, ordinal INTEGER,
    a DOUBLE, b DOUBLE
);

-- A row for each bus of each clique cut.
CREATE TABLE history.clique_cuts (
    cut_key BIGINT, cut_id BIGINT, term SMALLINT, bus BIGINT, weight_real DOUBLE, weight_imag DOUBLE
);

-- One line of sets for each case name. `digest` identifies the members.
CREATE TABLE history.cut_sets (
    cut_set_id INTEGER NOT NULL, case_name VARCHAR NOT NULL, previous_cut_set_id INTEGER,
    bound_id VARCHAR NOT NULL, digest VARCHAR NOT NULL, element_cuts INTEGER NOT NULL,
    clique_cuts INTEGER NOT NULL, added INTEGER NOT NULL, retired INTEGER NOT NULL,
    created_at TIMESTAMPTZ NOT NULL
);

-- `change` is 1 where the set added the cut, and -1 where it retired it.
CREATE TABLE history.cut_changes (cut_set_id INTEGER, cut_id BIGINT, change TINYINT);

-- Proofs -----------------------------------------------------------------------------------------------

-- `parts` is a JSON object with the name and length of each array of multipliers, in order.
CREATE TABLE history.certificates (
    certificate_key INTEGER NOT NULL, certificate_id VARCHAR NOT NULL, kind VARCHAR NOT NULL,
    parts VARCHAR NOT NULL
);

-- `entry` counts from 1 through all the arrays. An entry with no row is zero.
CREATE TABLE history.multipliers (certificate_key INTEGER, entry INTEGER, value DOUBLE);

CREATE TABLE history.clique_multipliers (certificate_key INTEGER, cut_id BIGINT, value DOUBLE);

-- A certificate, evaluated on one case version and outage, as a function of demand.
CREATE TABLE history.affine_bounds (
    affine_key INTEGER NOT NULL, certificate_id VARCHAR NOT NULL, case_name VARCHAR NOT NULL,
    case_version VARCHAR NOT NULL, outage VARCHAR NOT NULL, constant DOUBLE NOT NULL,
    replayable BOOLEAN NOT NULL, sketch FLOAT[] NOT NULL
);

-- The function holds only for loads that leave each `unloaded` bus without demand.
CREATE TABLE history.affine_prices (
    affine_key INTEGER, bus_row INTEGER, price_p DOUBLE, price_q DOUBLE, unloaded BOOLEAN
);

-- Results ----------------------------------------------------------------------------------------------

CREATE TABLE history.results (
    result_key INTEGER NOT NULL, bound_id VARCHAR NOT NULL, created_at TIMESTAMPTZ NOT NULL,
    -- what was solved
    case_name VARCHAR NOT NULL, case_version VARCHAR NOT NULL, network_key INTEGER NOT NULL,
    case_source VARCHAR, case_sha256 VARCHAR, load_key INTEGER NOT NULL, total_load_mw DOUBLE NOT NULL,
    sketch FLOAT[] NOT NULL, outage VARCHAR NOT NULL, branches_off VARCHAR NOT NULL,
    generators_off VARCHAR NOT NULL, forecast_key INTEGER, period VARCHAR, period_time TIMESTAMP,
    -- how, and by whom
    settings VARCHAR NOT NULL, settings_id VARCHAR NOT NULL, code_version VARCHAR NOT NULL,
    solver_versions VARCHAR NOT NULL, dagster_run_id VARCHAR, study_id VARCHAR, contingency VARCHAR,
    interrupted BOOLEAN NOT NULL,
    -- the lower side
    status VARCHAR NOT NULL, method VARCHAR NOT NULL, start VARCHAR NOT NULL, lower_bound DOUBLE,
    lower_seconds DOUBLE NOT NULL, message VARCHAR NOT NULL, certificate_id VARCHAR, affine_key INTEGER,
    parent_cut_set_id INTEGER, cut_set_id INTEGER, cuts_loaded INTEGER NOT NULL, cuts_stored INTEGER NOT NULL,
    -- the upper side
    primal_status VARCHAR NOT NULL, upper_bound DOUBLE, upper_seconds DOUBLE NOT NULL, max_violation DOUBLE,
    primal_iterations INTEGER NOT NULL, primal_start VARCHAR NOT NULL
);

CREATE TABLE history.rounds (
    result_key INTEGER, number INTEGER, engine VARCHAR, solver_status VARCHAR, lower_bound DOUBLE,
    seconds DOUBLE, iterations INTEGER, cuts_computed INTEGER, cuts_added INTEGER, cuts_dropped INTEGER,
    cuts_active INTEGER
);

CREATE TABLE history.cone_slack (result_key INTEGER, branch_row INTEGER, slack_mva DOUBLE);

CREATE TABLE history.bus_states (
    result_key INTEGER, bus_row INTEGER, vm_pu DOUBLE, va_deg DOUBLE, price_p DOUBLE, price_q DOUBLE
);

-- Units are the generators, then the from ends of the DC lines, then their to ends.
CREATE TABLE history.unit_outputs (result_key INTEGER, unit_row INTEGER, p_mw DOUBLE, q_mvar DOUBLE);

-- Studies ----------------------------------------------------------------------------------------------

-- `plan_id` identifies the instances and the settings, so the same request finds its study again.
CREATE TABLE history.studies (
    study_id VARCHAR NOT NULL, plan_id VARCHAR NOT NULL, case_name VARCHAR NOT NULL,
    case_version VARCHAR NOT NULL, forecast_id VARCHAR, forecast_source VARCHAR, contingency_source VARCHAR,
    period_count INTEGER NOT NULL, contingency_count INTEGER NOT NULL, settings VARCHAR NOT NULL,
    created_at TIMESTAMPTZ NOT NULL
);
