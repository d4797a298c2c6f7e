-- The voltage and the prices at every bus in each period of a schedule. A price is null where none is known.
CREATE VIEW schedule_buses AS
SELECT
    s.schedule_id,
    p.period,
    b.bus_i::BIGINT AS bus,
    v.vm_pu,
    v.va_deg,
    if(isnan(v.price_p), NULL, v.price_p) AS price_p,
    if(isnan(v.price_q), NULL, v.price_q) AS price_q,
    p.period_index + 1 AS period_number,
    s.case_name
FROM history.schedules s
JOIN history.schedule_periods p USING (schedule_key)
JOIN history.schedule_buses v USING (schedule_key, period_index)
JOIN history.bus b ON b.network_key = s.network_key AND b.file_row = v.bus_row
WHERE v.whose = 0;
