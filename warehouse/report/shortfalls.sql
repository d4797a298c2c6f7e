-- For the results $ids, which have no dispatch: the least and the most that the units can give together,
-- what they give in the point with relief, and the buses that take that relief, the largest first.
WITH limits AS (
    SELECT
        l.bound_id,
        sum(if(r.decommit AND NOT l.committed, least(l.pmin_mw, 0), l.pmin_mw)) AS least_output_mw,
        sum(l.pmax_mw) AS most_output_mw,
        bool_or(NOT r.decommit AND NOT l.committed AND l.pmin_mw > 0) AS may_stop_units
    FROM unit_limits l
    JOIN history.results r USING (bound_id)
    JOIN buses b ON b.case_version = r.case_version AND b.bus = l.bus
    WHERE l.bound_id IN $ids AND l.in_service AND b.bus_type <> 4
    GROUP BY 1
),
outputs AS (
    SELECT r.bound_id, sum(o.p_mw) AS output_mw
    FROM history.results r
    JOIN history.unit_outputs o USING (result_key)
    JOIN case_units() u ON u.network_key = r.network_key AND u.unit_row = o.unit_row
    WHERE r.bound_id IN $ids AND u.kind = 'generator'
    GROUP BY 1
),
places AS (
    SELECT f.bound_id, list(f.bus ORDER BY f.relief_mva DESC, f.bus) AS buses
    FROM relief f
    JOIN history.results r USING (bound_id)
    WHERE f.bound_id IN $ids AND f.relief_mva > 1e-3 * least(r.relief_mva, 10)
    GROUP BY 1
)
SELECT * EXCLUDE (buses), buses[:3] AS relief_buses, len(buses) AS relief_bus_count
FROM limits LEFT JOIN outputs USING (bound_id) LEFT JOIN places USING (bound_id);
