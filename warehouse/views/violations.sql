-- The limits that each given dispatch breaks, once a power flow has completed it and before any repair.
CREATE VIEW violations AS
SELECT
    r.bound_id,
    r.case_name AS "case",
    r.case_name,
    r.period,
    v.kind, -- voltage, rating, angle, reference_angle, active_power, reactive_power, capability, out_of_service, or power_flow where no solution was found
    v.element, -- bus, branch, generator or dc_line; null for power_flow
    v.file_row, -- Row in the case file's table of that element, from 1
    v.bus, -- Number of the bus, of the unit's bus, or of the branch's from bus
    v.to_bus, -- Number of the branch's to bus
    v.value, -- What the dispatch has there
    v.limit_value, -- The limit that it passes
    abs(v.value - v.limit_value) AS excess, -- How far it is past the limit
    v.unit, -- Of value, limit_value and excess: p.u., MVA, MW, MVAr or degrees
    v.excess_pu -- The excess in per unit or radians, which ranks limits of different kinds
FROM history.results r
JOIN history.violations v USING (result_key);
