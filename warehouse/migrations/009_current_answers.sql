-- Which answer is current, and what is wrong in a case's folder.

-- A row for each time that a place got another answer, or lost it. Its newest row stands.
--
-- A place is a subject, case, period and outage. The `subject` is the view that holds the answers, and
-- `answer_id` their id there; null is no answer. `source` and `forecast_id` name the forecast that the answer
-- stands for, which may be later than the one that it was solved for.
CREATE TABLE history.standings (
    standing_key INTEGER NOT NULL, subject VARCHAR NOT NULL, case_name VARCHAR NOT NULL, period VARCHAR,
    outage VARCHAR NOT NULL, answer_id VARCHAR, reason VARCHAR NOT NULL, by_pipeline BOOLEAN NOT NULL,
    source VARCHAR, forecast_id VARCHAR, created_at TIMESTAMPTZ NOT NULL
);

-- Each result so far was current from when it was stored.
INSERT INTO history.standings
SELECT
    r.result_key, 'bounds', r.case_name, r.period, r.outage, r.bound_id, 'solved',
    r.dagster_run_id IS NOT NULL, f.source, f.forecast_id, r.created_at
FROM history.results r
LEFT JOIN history.forecasts f USING (forecast_key)
WHERE r.study_id IS NULL
ORDER BY r.result_key;

-- A row for each time that a case's problems were found to have changed. `problems` is a JSON list.
CREATE TABLE history.folder_problems (
    finding_key INTEGER NOT NULL, case_name VARCHAR NOT NULL, problems VARCHAR NOT NULL,
    created_at TIMESTAMPTZ NOT NULL
);
