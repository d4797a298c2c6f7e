-- The newest row of `bounds` for each case, period and outage. Results of studies are left out.
CREATE VIEW latest_bounds AS
SELECT *
FROM bounds
WHERE sequence IN (
    SELECT max(result_key)
    FROM history.results
    WHERE study_id IS NULL
    GROUP BY case_name, period, outage
);
