-- How many periods of the newest revisions of a case's forecasts have no result for their present conditions.
SELECT count(*)
FROM forecasts f
JOIN history.periods p USING (forecast_id)
ANTI JOIN (SELECT * FROM history.results WHERE case_name = $case AND case_version = $version) r
    ON r.load_key = p.load_key AND r.changes_id = p.changes_id AND r.period IS NOT DISTINCT FROM p.period
    AND p.waiting IS NULL
WHERE f.case_name = $case AND f.case_version = $version AND f.latest;
