-- What is short in a problem with no schedule: demand at buses, and rules that cannot be kept.
CREATE VIEW schedule_relief AS
SELECT
    s.schedule_id,
    p.period,
    f.rule, -- demand_mw, demand_mvar, or the name of a rule
    f.element, -- Such as bus 117, generator 3, store north, area 2 or the system
    f.amount, -- By how much; for demand, negative where it is not served and positive for a surplus
    f.unit, -- Of the amount: MW, MVAr, MWh or h
    p.period_index + 1 AS period_number,
    s.case_name
FROM history.schedules s
JOIN history.schedule_periods p USING (schedule_key)
JOIN history.schedule_findings f USING (schedule_key, period_index)
WHERE f.list = 'relief';
