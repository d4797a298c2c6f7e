-- The rounds of a case's newest cold and newest warm plain solve by one method: one that ran both ways if there
-- is one, and then the one with the most rounds.
WITH newest AS (
    SELECT method, start, max(result_key) AS result_key
    FROM history.results
    WHERE case_name = $case AND study_id IS NULL AND outage = '' AND status = 'bounded'
        AND method IN ('cuts', 'conic') AND security_id = ''
    GROUP BY method, start
),
steps AS (
    SELECT
        r.bound_id, r.method, r.start, n.number AS round, n.engine, n.lower_bound, n.seconds, n.iterations,
        n.cuts_added, n.cuts_dropped, n.cuts_active,
        -- Two solves of one instance are measured against the same bound.
        max(r.lower_bound) OVER (
            PARTITION BY r.method, r.case_version, r.load_key, r.changes_id, r.decommit
        ) AS final_bound
    FROM history.results r
    JOIN history.rounds n USING (result_key)
    WHERE result_key IN (SELECT result_key FROM newest)
)
SELECT *
FROM steps
WHERE method = (
    SELECT method FROM steps GROUP BY method ORDER BY count(DISTINCT start) DESC, count(*) DESC, method LIMIT 1
)
ORDER BY start, round;
