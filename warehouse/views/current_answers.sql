-- Which answer is current for each case, period and outage, since when, and why.
CREATE VIEW current_answers AS
SELECT
    subject, -- bounds, schedules, secure_bounds or secure_schedules, each of which has its own answers
    case_name AS "case",
    case_name,
    period,
    outage,
    answer_id, -- Its id in the view bounds or schedules; null where the place has lost its answer
    reason, -- solved, reused, kept, restored, outdated or withdrawn
    by_pipeline, -- Whether it stands for the files of the case's folder, and not for a command's
    source AS forecast_source,
    forecast_id,
    created_at AS since -- When this was recorded
FROM history.standings
WHERE standing_key IN (
    SELECT max(standing_key) FROM history.standings GROUP BY subject, case_name, period, outage
);
