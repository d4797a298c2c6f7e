-- Every stored demand vector. `lineage` and `forecast_periods` name them, and `buses` numbers the rows.
CREATE VIEW loads AS
SELECT
    v.load_id,
    l.bus_row,
    l.pd_mw, -- Active demand, MW
    l.qd_mvar -- Reactive demand, MVAr
FROM history.load_vectors v
JOIN history.loads l USING (load_key);
