-- The stored periods of each forecast.
CREATE VIEW forecast_periods AS
WITH steps AS (
    SELECT forecast_id,
        epoch(period_time - lag(period_time) OVER earlier) / 3600
            / (period_index - lag(period_index) OVER earlier) AS step_hours
    FROM history.periods
    WHERE hours IS NULL
    WINDOW earlier AS (PARTITION BY forecast_id ORDER BY period_index)
),
-- Periods that were stored without a length take their forecast's shortest step.
shortest AS (
    SELECT forecast_id, min(step_hours) AS step_hours FROM steps
    WHERE step_hours > 0 AND step_hours <= 25 GROUP BY forecast_id
),
stated AS (
    SELECT forecast_id, min(try_cast(regexp_extract(options, '"period_minutes": (\d+)', 1) AS INTEGER)) AS minutes
    FROM history.forecasts GROUP BY forecast_id
)
SELECT
    p.forecast_id,
    p.period_index, -- Position in the forecast, from 0
    p.period,
    p.period_time,
    l.load_id,
    p.total_load_mw,
    CASE WHEN p.waiting IS NULL THEN p.changes_id END AS changes_id,
    p.waiting, -- What the pipeline waits for before it bounds the period; null for nothing
    p.given_id,
    coalesce(p.hours, step_hours, minutes / 60, 1) AS hours, -- Length of the period
    CASE
        WHEN p.hours IS NOT NULL THEN p.hours_from
        WHEN step_hours IS NOT NULL THEN 'times'
        WHEN minutes IS NOT NULL THEN 'period_minutes'
        ELSE 'assumed'
    END AS hours_from -- What gave the length: times, period_minutes or assumed
FROM history.periods p
JOIN history.load_vectors l USING (load_key)
LEFT JOIN shortest USING (forecast_id)
LEFT JOIN stated USING (forecast_id);
