-- The voltage at every bus in each AC-feasible dispatch; 0 where the bus is not energised.
CREATE VIEW voltages AS
SELECT
    r.bound_id,
    r.case_name AS "case",
    r.case_name,
    r.period,
    b.bus_i::BIGINT AS bus,
    s.vm_pu, -- Voltage magnitude at the bus, per unit
    s.va_deg, -- Voltage angle at the bus, degrees
    b.vmin AS vmin_pu,
    b.vmax AS vmax_pu
FROM history.results r
JOIN history.bus_states s USING (result_key)
JOIN history.bus b ON b.network_key = r.network_key AND b.file_row = s.bus_row
WHERE r.relief_mva IS NULL;
