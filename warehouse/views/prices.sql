-- Nodal prices of each result, from the relaxation's certificate and from the AC solution.
CREATE VIEW prices AS
WITH both_sides AS (
    SELECT r.bound_id, r.case_name, r.period, r.network_key, 'relaxation' AS source, p.bus_row, p.price_p, p.price_q
    FROM history.results r
    JOIN history.affine_prices p USING (affine_key)
    UNION ALL
    SELECT r.bound_id, r.case_name, r.period, r.network_key, 'ac', s.bus_row, s.price_p, s.price_q
    FROM history.results r
    JOIN history.bus_states s USING (result_key)
    WHERE NOT isnan(s.price_p) AND r.relief_mva IS NULL
)
SELECT
    p.bound_id,
    p.case_name AS "case",
    p.case_name,
    p.period,
    p.source, -- relaxation (the slope of the lower bound) or ac (the slope of the dispatch's cost)
    b.bus_i::BIGINT AS bus,
    p.price_p, -- Price of active demand, $/MWh
    p.price_q -- Price of reactive demand, $/MVArh
FROM both_sides p
JOIN history.bus b ON b.network_key = p.network_key AND b.file_row = p.bus_row;
