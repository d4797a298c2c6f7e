-- The branches of each case version.
CREATE VIEW branches AS
WITH named AS (
    SELECT network_key, generate_subscripts(names, 1) AS file_row, unnest(names) AS circuit_id
    FROM (SELECT network_key, arg_max(names, rowid) AS names FROM history.circuit_ids GROUP BY network_key)
)
SELECT
    n.case_version,
    b.file_row AS branch_row, -- Row in the case file, from 1
    b.f_bus::BIGINT AS from_bus, -- From bus
    b.t_bus::BIGINT AS to_bus, -- To bus
    row_number() OVER (
        PARTITION BY n.case_version, b.f_bus, b.t_bus ORDER BY b.file_row
    ) AS circuit, -- Order among the branches with the same ends, from 1
    b.br_status <> 0 AS in_service, -- Status in the case file
    b.br_r AS r_pu, -- Resistance, per unit
    b.br_x AS x_pu, -- Reactance, per unit
    b.br_b AS b_pu, -- Total charging susceptance, per unit
    CASE WHEN b.tap = 0 THEN 1 ELSE b.tap END AS tap, -- Turns ratio
    b.shift AS shift_deg, -- Phase shift, degrees
    CASE WHEN b.rate_a <> 0 AND b.rate_a < 1e10 THEN b.rate_a END AS rating_mva, -- Limit at both ends, MVA; null if unrated
    b.angmin AS angle_min_deg, -- Lower limit on the angle difference as written, degrees
    b.angmax AS angle_max_deg, -- Upper limit on the angle difference as written, degrees
    named.circuit_id -- CKT in a RAW file, by which tables name the branch; null in other cases
FROM history.branch b
JOIN history.networks n USING (network_key)
LEFT JOIN named USING (network_key, file_row);
