-- One row for each case, as it was last seen.
CREATE VIEW cases AS
WITH seen AS (
    SELECT * FROM history.case_files
    QUALIFY row_number() OVER (PARTITION BY case_name ORDER BY rowid DESC) = 1
),
registered AS (
    SELECT case_name, arg_max(source, rowid) AS source FROM history.registrations GROUP BY case_name
)
SELECT
    s.case_name AS "case",
    s.case_name,
    r.source IS NOT NULL AS registered, -- Whether `opf add` put the case into the pipeline
    coalesce(r.source, s.source) AS source, -- Path or library name of the file
    s.case_version,
    n.bus_count AS buses, -- Number of buses
    n.branch_count AS branches, -- Number of branches
    n.generator_count AS generators, -- Number of generators
    s.created_at -- When this version was seen
FROM seen s
JOIN history.networks n USING (case_version)
LEFT JOIN registered r USING (case_name);
