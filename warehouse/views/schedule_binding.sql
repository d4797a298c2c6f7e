-- The ramps, reserves and stores that are at their limits in a schedule.
CREATE VIEW schedule_binding AS
SELECT
    s.schedule_id,
    p.period,
    f.rule, -- ramp_up, ramp_down, reserve, store_empty or store_full
    f.element, -- Such as generator 3, store north, area 2 or the system
    p.period_index + 1 AS period_number,
    s.case_name
FROM history.schedules s
JOIN history.schedule_periods p USING (schedule_key)
JOIN history.schedule_findings f USING (schedule_key, period_index)
WHERE f.list = 'binding';
