-- Proved lower bounds for the newest stored forecast, with no solver.
SELECT * FROM replay((SELECT arg_max(forecast_id, created_at) FROM forecasts));
