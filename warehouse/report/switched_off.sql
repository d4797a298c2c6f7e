-- The generators that decommitment switched off in the results $ids, the most often off first.
SELECT g.generator_row, g.name, g.kind, g.bus, g.pmax_mw, count(*) AS periods_off
FROM (SELECT case_version, unnest(units_off) AS generator_row FROM bounds WHERE bound_id IN $ids)
JOIN generators g USING (case_version, generator_row)
GROUP BY ALL
ORDER BY periods_off DESC, g.pmax_mw DESC, g.generator_row;
