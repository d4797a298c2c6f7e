-- The change of demand at each bus that takes any, for results whose instance has no dispatch without it.
CREATE VIEW relief AS
SELECT
    r.bound_id,
    r.case_name AS "case",
    r.case_name,
    r.period,
    b.bus_i::BIGINT AS bus,
    c.change_mw, -- Change of active demand, MW; negative where it is not served
    c.change_mvar, -- Change of reactive demand, MVAr; negative where it is not served
    abs(c.change_mw) + abs(c.change_mvar) AS relief_mva, -- This bus's part of the relief, MW + MVAr
    greatest(-c.change_mw, 0) AS shed_mw, -- Demand not served here, MW
    greatest(c.change_mw, 0) AS surplus_mw -- Generation with nowhere to go here, MW
FROM history.results r
JOIN history.relief c USING (result_key)
JOIN history.bus b ON b.network_key = r.network_key AND b.file_row = c.bus_row;
