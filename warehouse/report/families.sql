-- The make-up of a case's cut pool.
SELECT family, count(*) FILTER (active) AS in_pool, count(*) FILTER (NOT active) AS retired
FROM cuts
WHERE case_name = $case
GROUP BY family
ORDER BY in_pool DESC, family;
