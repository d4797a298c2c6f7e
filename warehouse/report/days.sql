-- The current secure or plain schedules of the case $case with their lineage, in order of time.
-- Those with no date come first.
SELECT
    s.* EXCLUDE ("case", created_at, sequence, binding_outages, unsecured, given_insecure),
    len(s.binding_outages) AS binding_count, len(s.unsecured) AS unsecured_count,
    len(s.given_insecure) AS given_insecure_count, l.security_files,
    make_timestamp(epoch_us(s.created_at)) AS solved_utc,
    l.case_source, l.case_sha256, l.forecast_sha256, l.forecast_options, l.condition_files, l.rule_files,
    l.settings, l.code_version, l.solver_versions
FROM (FROM latest_schedules UNION ALL FROM latest_secure_schedules) s
JOIN schedule_lineage l USING (schedule_id)
WHERE s.case_name = $case AND s.secure = $secure
ORDER BY s.start_time NULLS FIRST, s.outage DESC, s.sequence;
