-- The output of every generator and DC line end in each AC-feasible dispatch; 0 where it is off.
CREATE VIEW dispatch AS
SELECT
    r.bound_id,
    r.case_name AS "case",
    r.case_name,
    r.case_version,
    r.period,
    u.kind, -- generator, dc_from or dc_to
    u.file_row, -- Row in the case file's table of generators or of DC lines, from 1
    u.bus,
    o.p_mw, -- Active power injected, MW
    o.q_mvar, -- Reactive power injected, MVAr
    s.vm_pu,
    s.va_deg
FROM history.results r
JOIN history.unit_outputs o ON o.result_key = r.result_key
JOIN case_units() u ON u.network_key = r.network_key AND u.unit_row = o.unit_row
JOIN history.bus b ON b.network_key = r.network_key AND b.bus_i = u.bus
JOIN history.bus_states s ON s.result_key = r.result_key AND s.bus_row = b.file_row
WHERE r.relief_mva IS NULL;
