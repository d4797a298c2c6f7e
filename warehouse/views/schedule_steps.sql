-- Both bounds after each step of a problem's solve.
CREATE VIEW schedule_steps AS
SELECT
    s.schedule_id,
    t.step, -- Number of the step, from 1
    t.name AS step_name, -- What the step did
    t.seconds,
    t.lower_bound, -- The best certified bound so far, $
    t.upper_bound, -- The cost of the best checked schedule so far, $
    s.case_name
FROM history.schedules s
JOIN history.schedule_steps t USING (schedule_key);
