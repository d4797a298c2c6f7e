-- The buses of each case version.
CREATE VIEW buses AS
WITH named AS (
    SELECT network_key, generate_subscripts(names, 1) AS file_row, unnest(names) AS name
    FROM history.bus_names
)
SELECT
    n.case_version,
    b.file_row AS bus_row, -- Row in the case file, from 1
    b.bus_i::BIGINT AS bus, -- Bus number
    named.name, -- Name in the case file, if it has one
    b.bus_type::INTEGER AS bus_type, -- 1 PQ, 2 PV, 3 reference, 4 isolated
    b.bus_area::BIGINT AS area, -- Area number
    b.zone::BIGINT AS zone, -- Zone number
    b.base_kv, -- Base voltage, kV
    b.pd AS pd_mw, -- Active demand in the case file, MW
    b.qd AS qd_mvar, -- Reactive demand in the case file, MVAr
    b.vmin AS vmin_pu, -- Lowest voltage allowed, per unit
    b.vmax AS vmax_pu, -- Highest voltage allowed, per unit
    m.merged_into::BIGINT AS merged_into -- The bus that a tie or closed switch makes it one with; else null
FROM history.bus b
JOIN history.networks n USING (network_key)
LEFT JOIN named USING (network_key, file_row)
LEFT JOIN history.merged_buses m ON m.network_key = b.network_key AND m.bus_i = b.bus_i;
