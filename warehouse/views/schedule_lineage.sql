-- Everything that each schedule came from. The view schedule_needs has the needs that it loaded.
CREATE VIEW schedule_lineage AS
SELECT
    s.schedule_id, s.created_at, s.case_name AS "case", s.case_name, s.case_version, s.case_source, s.case_sha256,
    s.costs_source, s.costs_sha256, f.forecast_id, f.source AS forecast_source, f.sha256 AS forecast_sha256,
    f.revision AS forecast_revision, f.options AS forecast_options, s.condition_files,
    s.rule_files, -- Kind, source and SHA-256 of each table of units, storage or reserve, as JSON
    s.first_period, s.last_period, s.periods, s.outage, s.decommit, s.previous_schedule_id, s.problem_id,
    s.settings, s.start,
    coalesce(n.loaded, 0) AS needs_loaded, -- Needs that the warehouse offered to the solve
    coalesce(n.makers, []) AS needs_from, -- The results that made those
    s.certificate_id, s.code_version, s.solver_versions, s.dagster_run_id, s.security_id, x.n_1, x.security_files,
    x.security_assumed
FROM history.schedules s
LEFT JOIN history.forecasts f USING (forecast_key)
LEFT JOIN history.secure_solves x ON x.solve_key = s.schedule_key
LEFT JOIN loaded_needs() n ON n.solve_key = s.schedule_key;
