-- The current row of `bounds` for each case, period and outage. Secure results and those of studies are left out.
CREATE VIEW latest_bounds AS
SELECT *
FROM bounds
WHERE bound_id IN (SELECT answer_id FROM current_answers WHERE subject = 'bounds');
