-- One row for each result whose bulky evidence `opf prune` has moved to an archive.
CREATE VIEW pruned AS
SELECT
    r.bound_id,
    r.case_name AS "case",
    r.case_name,
    r.period,
    a.folder AS archive, -- The folder of Parquet files, in `archive/` beside the warehouse
    a.created_at AS pruned_at -- When the evidence was moved
FROM history.pruned_results p
JOIN history.results r USING (result_key)
JOIN history.archives a USING (archive_key);
