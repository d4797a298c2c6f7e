-- How each period's bounds moved as its forecast was revised. An unchanged period has no new row.
SELECT
    case_name, forecast_source, period, forecast_revision, total_load_mw, lower_bound, upper_bound,
    lower_bound - lag(lower_bound) OVER (
        PARTITION BY case_name, forecast_source, period ORDER BY sequence
    ) AS lower_bound_change
FROM gap_history
WHERE forecast_source IS NOT NULL AND outage = ''
ORDER BY case_name, forecast_source, period_time, period, sequence;
