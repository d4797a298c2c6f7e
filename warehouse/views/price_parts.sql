-- Each AC price of active demand as the sum of energy, losses and congestion. The reference is the demand of
-- the bus's island, spread over its buses as it stands. The parts are null in results of release 0.1.0.
CREATE VIEW price_parts AS
SELECT
    r.bound_id,
    r.case_name AS "case",
    r.case_name,
    r.period,
    b.bus_i::BIGINT AS bus,
    s.price_p,
    nullif(s.price_energy, 'NaN') AS energy, -- The island's mean price, weighted by demand, $/MWh
    nullif(s.price_losses, 'NaN') AS losses, -- Energy times the bus's marginal loss factor, $/MWh
    nullif(s.price_p - s.price_energy - s.price_losses, 'NaN') AS congestion -- The rest: the work of limits on flows, angles and voltages, $/MWh
FROM history.results r
JOIN history.bus_states s USING (result_key)
JOIN history.bus b ON b.network_key = r.network_key AND b.file_row = s.bus_row
WHERE NOT isnan(s.price_p) AND r.relief_mva IS NULL;
