-- The branches that have drawn the most cuts.
SELECT
    case_name, from_bus, to_bus, circuit,
    count(DISTINCT cut_id) AS cuts_ever,
    count(*) FILTER (active) AS cuts_now
FROM cuts
WHERE family IN ('jabr', 'i2', 'thermal_from', 'thermal_to')
GROUP BY case_name, from_bus, to_bus, circuit
ORDER BY cuts_ever DESC, case_name, from_bus, to_bus, circuit
LIMIT 20;
