-- Every generator in each period of the user's own schedule, completed or repaired until it passed both checks.
CREATE VIEW schedule_given_units AS
SELECT schedule_id, period, file_row, running, p_mw, q_mvar, vm_pu, reserve_mw, bus, period_number, case_name, case_version
FROM schedule_points()
WHERE whose = 2 AND kind = 'generator';
