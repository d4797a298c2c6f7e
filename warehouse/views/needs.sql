-- The needs of each case: constant + Σ price · (demand − output) ≤ 0 at every AC-feasible point of a grid.
CREATE VIEW needs AS
WITH uses AS (
    SELECT case_name, document_key, sum(change) > 0 AS in_pool, count(*) FILTER (proof_place >= 0) AS proofs,
        arg_max(solve_id, solve_key) FILTER (used) AS last_used_by
    FROM history.need_uses JOIN history.solves USING (solve_key)
    GROUP BY ALL
)
SELECT
    d.document_id AS need_id, -- Identifies the need by its multipliers and by what it rests on
    u.case_name AS "case",
    u.case_name,
    u.in_pool, -- Whether a new solve can load it; false once it is retired
    s.solve_id AS made_by, -- The schedule or secure bound whose solve proved it
    u.last_used_by, -- The latest result that found it of use
    u.proofs, -- How many certificates rest on it
    n.rests_on, -- Identifies the buses and branches that it holds for, or the only instance that it holds for
    n.constant, -- The constant of its inequality, $/h
    n.demand_mw, -- Total demand of the period in which it was found, MW
    n.clique_cuts, -- How many clique cuts its proof has
    s.case_version,
    s.created_at,
    n.outage, -- The outage after which it holds, in words; null for the whole grid
    n.branches_off::INTEGER[] AS branches_off,
    n.generators_off::INTEGER[] AS generators_off
FROM uses u
JOIN history.needs n USING (document_key)
JOIN history.documents d USING (document_key)
JOIN history.solves s ON s.solve_key = n.solve_key;
