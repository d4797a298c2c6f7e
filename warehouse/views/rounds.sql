-- One row for each round of each lower-bound solve.
CREATE VIEW rounds AS
SELECT
    r.bound_id,
    r.case_name AS "case",
    r.case_name,
    r.method,
    r.start,
    n.number AS round, -- Number of the round, from 1
    n.engine, -- The solver that ran
    n.solver_status, -- What that solver reported
    n.lower_bound, -- Bound certified by this round alone, $/h
    n.seconds, -- Time since the lower side began, s
    n.iterations, -- Iterations of the solver
    n.cuts_computed, -- Cuts computed
    n.cuts_added, -- Cuts added
    n.cuts_dropped, -- Cuts dropped
    n.cuts_active -- Cuts in the model
FROM history.rounds n
JOIN history.results r USING (result_key);
