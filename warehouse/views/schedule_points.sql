-- For other views: the outputs of all units in each stored schedule, with the voltages at their buses.
CREATE MACRO schedule_points() AS TABLE
WITH units AS (
    SELECT s.schedule_key, u.kind, u.file_row, u.bus,
        u.unit_row + if(u.kind = 'generator', 0, coalesce(n.stores, 0)) AS unit_row
    FROM history.schedules s
    JOIN case_units() u USING (network_key)
    LEFT JOIN (SELECT schedule_key, count(*) AS stores FROM history.schedule_stores GROUP BY 1) n
        USING (schedule_key)
)
SELECT
    s.schedule_id, s.case_name, s.case_version, o.whose, p.period, p.period_index + 1 AS period_number, u.kind,
    u.file_row, u.bus, o.running, o.p_mw, o.q_mvar, v.vm_pu, o.reserve_mw
FROM history.schedules s
JOIN history.schedule_outputs o ON o.schedule_key = s.schedule_key
JOIN history.schedule_periods p ON p.schedule_key = s.schedule_key AND p.period_index = o.period_index
JOIN units u ON u.schedule_key = s.schedule_key AND u.unit_row = o.unit_row
JOIN history.bus b ON b.network_key = s.network_key AND b.bus_i = u.bus
JOIN history.schedule_buses v ON v.schedule_key = s.schedule_key AND v.whose = o.whose
    AND v.period_index = o.period_index AND v.bus_row = b.file_row;
