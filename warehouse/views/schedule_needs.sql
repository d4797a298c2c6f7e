-- What the solve of each schedule or secure bound did with each need.
CREATE VIEW schedule_needs AS
SELECT
    s.solve_id AS schedule_id, -- Names the schedule, or the secure bound
    d.document_id AS need_id,
    u.loaded, -- Whether the warehouse offered the need to the solve
    u.used, -- Whether the solve found it of use
    u.proof_place >= 0 AS in_proof, -- Whether the certificate rests on it
    u.change > 0 AS added, -- Whether it entered the case's pool with this solve
    u.change < 0 AS retired, -- Whether it left the pool then
    s.case_name
FROM history.solves s
JOIN history.need_uses u USING (solve_key)
JOIN history.documents d USING (document_key);
