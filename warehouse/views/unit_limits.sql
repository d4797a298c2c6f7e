-- The status and limits of every generator in the instance of each result.
CREATE VIEW unit_limits AS
WITH changed AS (
    SELECT
        changes_key, file_row,
        max(value) FILTER (file_column = 4) AS qmax, max(value) FILTER (file_column = 5) AS qmin,
        max(value) FILTER (file_column = 8) AS gen_status,
        max(value) FILTER (file_column = 9) AS pmax, max(value) FILTER (file_column = 10) AS pmin
    FROM history.changed_cells
    WHERE case_table = 0
    GROUP BY changes_key, file_row
),
solved AS (
    SELECT
        r.bound_id, r.case_name, r.case_version, r.period, s.changes_key,
        r.generators_off::INTEGER[] AS generators_off, r.units_off::INTEGER[] AS units_off,
        coalesce(s.committed, '[]')::INTEGER[] AS committed
    FROM history.results r
    ANTI JOIN history.pruned_results USING (result_key)
    LEFT JOIN history.change_sets s USING (changes_id)
)
SELECT
    r.bound_id,
    r.case_name AS "case",
    r.case_name,
    r.period,
    g.generator_row,
    g.name,
    g.bus,
    coalesce(c.gen_status > 0, g.in_service)
        AND NOT list_contains(r.generators_off, g.generator_row) AS in_service, -- Status in this instance, outages included
    coalesce(c.pmin, g.pmin_mw) AS pmin_mw,
    coalesce(c.pmax, g.pmax_mw) AS pmax_mw,
    coalesce(c.qmin, g.qmin_mvar) AS qmin_mvar,
    coalesce(c.qmax, g.qmax_mvar) AS qmax_mvar,
    list_contains(r.committed, g.generator_row)
        AND NOT list_contains(r.generators_off, g.generator_row) AS committed, -- Whether a commitment keeps it in service
    list_contains(r.units_off, g.generator_row) AS decommitted, -- Whether decommitment switched it off
    c.file_row IS NOT NULL AS changed -- Whether the period's tables make it differ from the case
FROM solved r
JOIN generators g USING (case_version)
LEFT JOIN changed c ON c.changes_key = r.changes_key AND c.file_row = g.generator_row;
