-- The current secure row of `schedules` for each case, day and outage.
CREATE VIEW latest_secure_schedules AS
SELECT *
FROM schedules
WHERE schedule_id IN (SELECT answer_id FROM current_answers WHERE subject = 'secure_schedules');
