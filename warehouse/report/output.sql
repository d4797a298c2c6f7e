-- What each kind of generator does in those of the results $ids that have a dispatch. Only wind and sun
-- count as curtailed, since other units keep their fuel or water.
SELECT
    l.bound_id,
    l.period,
    coalesce(nullif(trim(g.kind), ''), 'Generators') AS kind,
    round(sum(greatest(d.p_mw, 0)), 3) AS output_mw,
    round(sum(greatest(-d.p_mw, 0)), 3) AS drawn_mw,
    round(coalesce(sum(greatest(l.pmax_mw - d.p_mw, 0)) FILTER (
        l.in_service AND isfinite(l.pmax_mw) AND b.bus_type <> 4
        AND regexp_matches(g.kind, 'wind|solar|pv', 'i')
    ), 0), 3) AS curtailed_mw,
    count(*) FILTER (l.decommitted) AS units_off
FROM unit_limits l
JOIN dispatch d ON d.bound_id = l.bound_id AND d.kind = 'generator' AND d.file_row = l.generator_row
JOIN generators g ON g.case_version = d.case_version AND g.generator_row = l.generator_row
JOIN buses b ON b.case_version = d.case_version AND b.bus = l.bus
WHERE l.bound_id IN $ids AND d.bound_id IN $ids
GROUP BY 1, 2, 3
ORDER BY 2, 3;
