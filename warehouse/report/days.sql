-- The current schedules of the case $case with their lineage, in order of time. Those with no date come first.
SELECT
    s.* EXCLUDE ("case", created_at, sequence),
    make_timestamp(epoch_us(s.created_at)) AS solved_utc,
    l.case_source, l.case_sha256, l.forecast_sha256, l.forecast_options, l.condition_files, l.rule_files,
    l.settings, l.code_version, l.solver_versions
FROM latest_schedules s
JOIN schedule_lineage l USING (schedule_id)
WHERE s.case_name = $case
ORDER BY s.start_time NULLS FIRST, s.outage DESC, s.sequence;
