-- One row for each time that a case's file was found to be new or changed.
CREATE VIEW case_versions AS
SELECT
    f.case_name AS "case",
    f.case_name,
    f.case_version,
    f.source, -- Path or library name of the file; null for a network built in Python
    f.sha256, -- SHA-256 of the file
    n.base_mva, -- Base of the per-unit system, MVA
    n.bus_count AS buses, -- Number of buses
    n.branch_count AS branches, -- Number of branches
    n.generator_count AS generators, -- Number of generators
    f.created_at, -- When the file was seen
    f.costs_source,
    f.costs_sha256
FROM history.case_files f
JOIN history.networks n USING (case_version);
