-- The current plain row of `schedules` for each case, day and outage; several where a day is cut into problems.
CREATE VIEW latest_schedules AS
SELECT *
FROM schedules
WHERE schedule_id IN (SELECT answer_id FROM current_answers WHERE subject = 'schedules');
