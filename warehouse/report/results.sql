-- A case's results with their lineage, oldest first: the secure or the plain ones outside studies, and those
-- of studies in $ids.
SELECT
    b.bound_id, b.case_name, b.period, b.outage, b.status, b.outcome, b.lower_bound, b.upper_bound,
    b.gap_percent, b.relief_mva, b.relief_floor_mva, b.shed_mw, b.surplus_mw, b.relief_where, b.decommit,
    b.units_off, b.given_status, b.given_cost, b.given_gap_percent, b.given_saving, b.given_moved_mw,
    b.given_violations, b.given_message,
    round(b.total_load_mw, 3) AS total_load_mw, b.method, b.start, b.primal_status, b.message, b.interrupted,
    b.cuts_loaded, b.cuts_stored,
    round(b.lower_seconds, 4) AS lower_seconds, round(b.upper_seconds, 4) AS upper_seconds,
    make_timestamp(epoch(b.created_at)::BIGINT * 1000000) AS solved_utc,
    b.period_time, p.period_index, coalesce(p.hours, 1) AS hours,
    c.answer_id IS NOT NULL AS is_current, coalesce(c.by_pipeline, false) AS by_pipeline,
    coalesce(f.options, l.forecast_options) AS present_options,
    l.case_source, l.case_sha256, l.case_version, l.forecast_source, l.forecast_sha256, l.forecast_revision,
    l.forecast_options, l.changes_id, l.condition_files, l.costs_source, l.costs_sha256, l.parent_cut_set_id,
    l.parent_bound_id, l.cut_set_id, l.settings, l.code_version, l.solver_versions,
    l.dagster_run_id, l.study_id, l.contingency,
    b.secure, b.security_cost, b.outages, b.secured, b.unchecked, len(b.binding_outages) AS binding_count,
    len(b.unsecured) AS unsecured_count, len(b.given_insecure) AS given_insecure_count, b.security_assumed,
    b.security_id, l.security_files
FROM bounds b
JOIN lineage l USING (bound_id)
LEFT JOIN (FROM current_answers WHERE subject IN ('bounds', 'secure_bounds') AND case_name = $case) c
    ON c.answer_id = b.bound_id
-- A reused result is shown as a period of the forecast that it now stands for.
LEFT JOIN (SELECT DISTINCT forecast_id, options FROM forecasts) f ON f.forecast_id = c.forecast_id
LEFT JOIN forecast_periods p ON p.forecast_id = coalesce(c.forecast_id, b.forecast_id) AND p.period = b.period
WHERE b.case_name = $case AND l.case_name = $case
    AND ((b.study_id IS NULL AND b.secure = $secure) OR b.bound_id IN $ids)
QUALIFY row_number() OVER (PARTITION BY b.bound_id ORDER BY p.period_index) = 1
ORDER BY b.sequence;
