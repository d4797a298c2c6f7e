-- How many periods of a case have no result for their present conditions: those that lost their answer to a
-- change, and those of the newest revisions of its forecasts that never had one.
SELECT count(*) FROM (
    SELECT period FROM current_answers
    WHERE subject = if($secure, 'secure_bounds', 'bounds') AND case_name = $case AND outage = ''
        AND reason = 'outdated'
    UNION
    SELECT p.period
    FROM forecasts f
    JOIN history.periods p USING (forecast_id)
    ANTI JOIN (
        FROM history.results WHERE case_name = $case AND case_version = $version AND (security_id <> '') = $secure
    ) r
        ON r.load_key = p.load_key AND r.changes_id = p.changes_id AND r.period IS NOT DISTINCT FROM p.period
        AND p.waiting IS NULL
    WHERE f.case_name = $case AND f.case_version = $version AND f.latest
);
