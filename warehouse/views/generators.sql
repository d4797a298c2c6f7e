-- The generators of each case version.
CREATE VIEW generators AS
WITH named AS (
    SELECT network_key, generate_subscripts(names, 1) AS file_row, unnest(names) AS name
    FROM (SELECT network_key, arg_max(names, rowid) AS names FROM history.gen_names GROUP BY network_key)
),
kinds AS (
    SELECT network_key, generate_subscripts(names, 1) AS file_row, unnest(names) AS kind
    FROM (SELECT network_key, arg_max(names, rowid) AS names FROM history.gen_kinds GROUP BY network_key)
)
SELECT
    n.case_version,
    g.file_row AS generator_row, -- Row in the case file, from 1
    g.gen_bus::BIGINT AS bus,
    g.gen_status > 0 AS in_service,
    g.pmin AS pmin_mw, -- Lowest active output, MW
    g.pmax AS pmax_mw, -- Highest active output, MW
    g.qmin AS qmin_mvar, -- Lowest reactive output, MVAr
    g.qmax AS qmax_mvar, -- Highest reactive output, MVAr
    named.name, -- Name in the case file, if it has one
    kinds.kind -- Fuel or type in the case file, if it has one
FROM history.gen g
JOIN history.networks n USING (network_key)
LEFT JOIN named USING (network_key, file_row)
LEFT JOIN kinds USING (network_key, file_row);
