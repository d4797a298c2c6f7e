-- The stored periods of each forecast.
CREATE VIEW forecast_periods AS
SELECT
    p.forecast_id,
    p.period_index, -- Position in the forecast, from 0
    p.period,
    p.period_time,
    l.load_id,
    p.total_load_mw,
    CASE WHEN p.waiting IS NULL THEN p.changes_id END AS changes_id,
    p.waiting, -- What the pipeline waits for before it bounds the period; null for nothing
    p.given_id
FROM history.periods p
JOIN history.load_vectors l USING (load_key);
