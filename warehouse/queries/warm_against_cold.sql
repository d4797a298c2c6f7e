-- Median time of the lower bound, cold and warm, by case and method.
SELECT
    case_name, method,
    count(*) FILTER (start = 'cold') AS cold_solves,
    count(*) FILTER (start = 'warm') AS warm_solves,
    median(lower_seconds) FILTER (start = 'cold') AS cold_seconds,
    median(lower_seconds) FILTER (start = 'warm') AS warm_seconds,
    cold_seconds / warm_seconds AS speed_up
FROM bounds
WHERE status = 'bounded'
GROUP BY case_name, method
ORDER BY case_name, method;
