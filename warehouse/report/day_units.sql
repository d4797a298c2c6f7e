-- What each generator does in the schedule $id, as lists over its periods.
SELECT
    u.file_row AS generator_row, g.name, g.kind, g.bus, g.pmax_mw,
    list(u.running ORDER BY u.period_number) AS running,
    list(round(u.p_mw, 3) ORDER BY u.period_number) AS p_mw
FROM schedule_units u
JOIN generators g ON g.case_version = u.case_version AND g.generator_row = u.file_row
WHERE u.schedule_id = $id
GROUP BY ALL
ORDER BY 1;
