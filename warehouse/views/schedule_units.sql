-- Every generator in each period of a schedule; 0 where it is off.
CREATE VIEW schedule_units AS
SELECT
    schedule_id,
    period,
    file_row,
    running, -- Whether the generator is on
    p_mw,
    q_mvar,
    vm_pu,
    reserve_mw, -- Spinning reserve that it holds, MW
    bus,
    period_number,
    case_name,
    case_version
FROM schedule_points()
WHERE whose = 0 AND kind = 'generator';
