-- The prices of each need. Those of a retired need go to an archive when it is pruned.
CREATE VIEW needs_by_bus AS
SELECT
    d.document_id AS need_id,
    b.bus_i::BIGINT AS bus,
    p.price_p / w.base_mva AS price_p,
    p.price_q / w.base_mva AS price_q
FROM history.needs n
JOIN history.documents d USING (document_key)
JOIN history.need_prices p USING (document_key)
JOIN history.solves s USING (solve_key)
JOIN history.networks w USING (network_key)
JOIN history.bus b ON b.network_key = s.network_key AND b.file_row = p.bus_row;
