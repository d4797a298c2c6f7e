-- For other views: the units of each stored network, numbered as the history's vectors number them.
CREATE MACRO case_units() AS TABLE
WITH ends AS (
    SELECT network_key, 1 AS block, 'generator' AS kind, file_row, gen_bus AS bus FROM history.gen
    UNION ALL
    SELECT network_key, 2, 'dc_from', file_row, f_bus FROM history.dcline
    UNION ALL
    SELECT network_key, 3, 'dc_to', file_row, t_bus FROM history.dcline
)
SELECT
    network_key, kind, file_row, bus::BIGINT AS bus,
    row_number() OVER (PARTITION BY network_key ORDER BY block, file_row) AS unit_row
FROM ends;
