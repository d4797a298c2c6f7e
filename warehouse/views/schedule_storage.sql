-- Every store in each period of a schedule. Its p_mw is positive when it discharges.
CREATE VIEW schedule_storage AS
SELECT
    s.schedule_id,
    p.period,
    t.name,
    t.bus,
    o.p_mw,
    e.energy_mwh, -- What the store holds at the period's end, MWh
    o.q_mvar,
    t.capacity_mwh, -- The most that it can hold, MWh
    p.period_index + 1 AS period_number,
    s.case_name
FROM history.schedules s
JOIN history.schedule_periods p USING (schedule_key)
JOIN history.schedule_stores t USING (schedule_key)
JOIN history.schedule_energies e USING (schedule_key, period_index, unit_row)
JOIN history.schedule_outputs o USING (schedule_key, period_index, unit_row)
WHERE o.whose = 0;
