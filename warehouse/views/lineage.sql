-- Everything that each result came from.
CREATE VIEW lineage AS
SELECT
    r.bound_id,
    r.created_at,
    r.case_name AS "case",
    r.case_name,
    r.case_version,
    r.case_source, -- Path or library name of the case file; null for a network built in Python
    r.case_sha256, -- SHA-256 of the case file
    f.forecast_id,
    f.source AS forecast_source,
    f.sha256 AS forecast_sha256, -- SHA-256 of the forecast file
    f.revision AS forecast_revision,
    f.options AS forecast_options, -- How the forecast was read, as JSON
    r.period,
    l.load_id, -- Identifies the demand at every bus
    r.outage,
    r.branches_off::INTEGER[] AS branches_off,
    r.generators_off::INTEGER[] AS generators_off,
    r.settings, -- Settings of the solve, as JSON
    r.method,
    r.start,
    r.parent_cut_set_id,
    parent.bound_id AS parent_bound_id, -- The result that made the parent cut set
    r.cut_set_id,
    r.certificate_id,
    r.code_version, -- Release of opf-assets, and a hash of its source
    r.solver_versions, -- Versions of the solvers and numerical libraries, as JSON
    r.dagster_run_id,
    r.study_id,
    r.contingency,
    r.changes_id,
    r.condition_files, -- Kind, source and SHA-256 of each table of availability, commitment, branches or dispatch, as JSON
    r.decommit,
    r.costs_source, -- Path of the cost table given beside the case, or uniform; null for the case's own costs
    r.costs_sha256, -- SHA-256 of that table
    r.given_id,
    r.security_id,
    x.n_1, -- Whether the loss of each branch was listed; null in a plain result
    x.security_files, -- Kind, source and SHA-256 of each list of contingencies and table of responses, as JSON
    x.security_assumed,
    n.makers AS needs_from -- The results that made the needs which a secure solve loaded
FROM history.results r
JOIN history.load_vectors l USING (load_key)
LEFT JOIN history.forecasts f USING (forecast_key)
LEFT JOIN history.cut_sets parent ON parent.cut_set_id = r.parent_cut_set_id
LEFT JOIN history.secure_solves x ON x.solve_id = r.bound_id
LEFT JOIN loaded_needs() n ON n.solve_key = x.solve_key;
