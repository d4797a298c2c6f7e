-- The periods of each problem. The costs are null where it has no schedule.
CREATE VIEW schedule_periods AS
SELECT
    s.schedule_id,
    p.period,
    p.hours,
    p.running_cost + p.switching_cost AS cost, -- Of the period, with the starts and stops at its beginning, $
    p.running_cost, -- Cost of the period's outputs over its length, $
    p.switching_cost,
    p.period_index + 1 AS period_number, -- Place of the period in its problem, from 1
    p.period_time,
    p.hours_from,
    p.total_load_mw,
    p.required_reserve_mw, -- Spinning reserve required: of the system, or of all areas if that is more, MW
    l.load_id,
    p.changes_id,
    s.case_name
FROM history.schedules s
JOIN history.schedule_periods p USING (schedule_key)
JOIN history.load_vectors l USING (load_key);
