-- The current secure row of `bounds` for each case, period and outage.
CREATE VIEW latest_secure_bounds AS
SELECT *
FROM bounds
WHERE bound_id IN (SELECT answer_id FROM current_answers WHERE subject = 'secure_bounds');
