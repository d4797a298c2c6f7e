-- The rules and the AC limits that the user's own schedule breaks.
CREATE VIEW schedule_violations AS
SELECT
    s.schedule_id,
    p.period,
    f.list = 'given_breaches' AS is_rule, -- Whether it is a rule between periods, and not an AC limit
    f.rule, -- The name of the rule, or the kind of the limit
    f.element, -- Such as generator 3, branch 7, bus 117 or the system
    f.amount, -- By how much it is broken
    f.unit, -- Of the amount
    p.period_index + 1 AS period_number,
    s.case_name
FROM history.schedules s
JOIN history.schedule_periods p USING (schedule_key)
JOIN history.schedule_findings f USING (schedule_key, period_index)
WHERE f.list IN ('given_breaches', 'given_violations');
