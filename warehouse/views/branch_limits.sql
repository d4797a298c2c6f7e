-- The status and limits of every branch in the instance of each result.
CREATE VIEW branch_limits AS
WITH changed AS (
    SELECT
        changes_key, file_row,
        max(value) FILTER (file_column = 6) AS rate_a, max(value) FILTER (file_column = 11) AS br_status,
        max(value) FILTER (file_column = 12) AS angmin, max(value) FILTER (file_column = 13) AS angmax
    FROM history.changed_cells
    WHERE case_table = 1
    GROUP BY changes_key, file_row
),
solved AS (
    SELECT
        r.bound_id, r.case_name, r.case_version, r.period, s.changes_key,
        r.branches_off::INTEGER[] AS branches_off
    FROM history.results r
    ANTI JOIN history.pruned_results USING (result_key)
    LEFT JOIN history.change_sets s USING (changes_id)
)
SELECT
    r.bound_id,
    r.case_name AS "case",
    r.case_name,
    r.period,
    b.branch_row,
    b.from_bus,
    b.to_bus,
    b.circuit,
    coalesce(c.br_status <> 0, b.in_service)
        AND NOT list_contains(r.branches_off, b.branch_row) AS in_service, -- Status in this instance, outages included
    CASE
        WHEN c.rate_a IS NULL THEN b.rating_mva
        WHEN c.rate_a <> 0 AND c.rate_a < 1e10 THEN c.rate_a
    END AS rating_mva,
    coalesce(c.angmin, b.angle_min_deg) AS angle_min_deg,
    coalesce(c.angmax, b.angle_max_deg) AS angle_max_deg,
    c.file_row IS NOT NULL AS changed, -- Whether the period's tables make it differ from the case
    b.circuit_id
FROM solved r
JOIN branches b USING (case_version)
LEFT JOIN changed c ON c.changes_key = r.changes_key AND c.file_row = b.branch_row;
