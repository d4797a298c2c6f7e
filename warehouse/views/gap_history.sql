-- Every plain bound outside studies, beside the one before it for the same case, period, outage and
-- choice of decommitment.
CREATE VIEW gap_history AS
SELECT
    bound_id, "case", case_name, case_version, period, period_time, outage, created_at, sequence,
    forecast_source, forecast_revision, status, method, start, total_load_mw, lower_bound, upper_bound,
    gap_percent,
    lag(bound_id) OVER earlier AS previous_bound_id, -- The bound before this one
    gap_percent - lag(gap_percent) OVER earlier AS gap_change, -- Change of the gap since then, percentage points
    outcome, decommit, changes_id, relief_mva,
    bound_id IN (SELECT bound_id FROM latest_bounds) AS is_current -- Whether it is the one in latest_bounds
FROM bounds
WHERE study_id IS NULL AND NOT secure
WINDOW earlier AS (PARTITION BY case_name, period, outage, decommit ORDER BY sequence);
