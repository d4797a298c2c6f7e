-- One row for each study, with how far it has come. Its results are the rows of `bounds` with its study_id.
CREATE VIEW studies AS
WITH newest AS (
    SELECT study_id, arg_max(status, result_key) AS status, max(created_at) AS created_at
    FROM history.results
    WHERE study_id IS NOT NULL
    GROUP BY study_id, contingency, period
),
counts AS (
    SELECT
        study_id, count(*) AS solved, count(*) FILTER (status = 'infeasible') AS infeasible,
        count(*) FILTER (status = 'failed') AS failed, max(created_at) AS updated_at
    FROM newest
    GROUP BY study_id
)
SELECT
    s.study_id, -- Names the study
    s.case_name AS "case",
    s.case_name,
    s.case_version,
    s.forecast_id,
    s.forecast_source,
    s.contingency_source, -- Where the contingencies came from: n-1, a change table, or both; null for none
    s.period_count AS periods, -- Number of periods; 1 with no forecast
    s.contingency_count AS contingencies, -- Number of contingencies
    s.period_count::BIGINT * (s.contingency_count + 1) AS instances, -- Each period's base case and contingencies
    coalesce(c.solved, 0) AS solved, -- Instances that have a result, failures included
    coalesce(c.infeasible, 0) AS infeasible, -- Instances proved infeasible
    coalesce(c.failed, 0) AS failed, -- Instances whose newest result is a failure
    coalesce(c.solved, 0) = s.period_count::BIGINT * (s.contingency_count + 1) AS complete, -- Whether every instance has a result
    s.settings, -- Settings of the solves, as JSON
    s.created_at, -- When the study began
    c.updated_at -- When its last solve ended
FROM history.studies s
LEFT JOIN counts c USING (study_id);
