-- One row for each change of a case's cut pool. `cut_set_members(cut_set_id)` lists a set's cuts.
CREATE VIEW cut_sets AS
SELECT
    cut_set_id, -- Names the set; increases with time
    case_name AS "case",
    case_name,
    previous_cut_set_id, -- The set that this one replaced
    bound_id, -- The result that made the set
    element_cuts + clique_cuts AS cuts, -- Number of cuts in the set
    element_cuts, -- Cuts on one branch or generator
    clique_cuts, -- Cuts on a clique of buses
    added, -- Cuts added to the previous set
    retired, -- Cuts retired from the previous set
    created_at -- When the set was committed
FROM history.cut_sets;
