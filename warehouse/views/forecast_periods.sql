-- The stored periods of each forecast.
CREATE VIEW forecast_periods AS
SELECT
    p.forecast_id,
    p.period_index, -- Position in the forecast, from 0
    p.period,
    p.period_time,
    l.load_id,
    p.total_load_mw
FROM history.periods p
JOIN history.load_vectors l USING (load_key);
