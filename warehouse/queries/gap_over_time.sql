-- The current bounds of each case and forecast period, in order of time.
SELECT case_name, period, total_load_mw, lower_bound, upper_bound, gap_percent, created_at
FROM latest_bounds
WHERE outage = ''
ORDER BY case_name, period_time NULLS FIRST, sequence;
