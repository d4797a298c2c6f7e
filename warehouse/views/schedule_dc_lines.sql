-- Both ends of every DC line in each period of a schedule.
CREATE VIEW schedule_dc_lines AS
SELECT schedule_id, period, kind, file_row, bus, p_mw, q_mvar, vm_pu, period_number, case_name
FROM schedule_points()
WHERE whose = 0 AND kind <> 'generator';
