-- One row for each stay of a cut in a case's pool. A cut that comes back after retirement has several.
CREATE VIEW cuts AS
WITH changes AS (
    SELECT
        s.case_name, c.cut_id, c.change, c.cut_set_id,
        lead(c.cut_set_id) OVER (PARTITION BY s.case_name, c.cut_id ORDER BY c.cut_set_id) AS next_set
    FROM history.cut_changes c
    JOIN history.cut_sets s USING (cut_set_id)
),
elements AS (
    SELECT DISTINCT cut_id, family, bus, far_bus, ordinal, a, b FROM history.element_cuts
),
cliques AS (
    SELECT
        cut_id, list(bus ORDER BY term) AS buses, list(weight_real ORDER BY term) AS weights_real,
        list(weight_imag ORDER BY term) AS weights_imag
    FROM (SELECT DISTINCT cut_id, term, bus, weight_real, weight_imag FROM history.clique_cuts)
    GROUP BY cut_id
)
SELECT
    c.cut_id, -- Identifies the content of the cut
    c.case_name AS "case",
    c.case_name,
    CASE e.family
        WHEN 1 THEN 'jabr' WHEN 2 THEN 'i2' WHEN 3 THEN 'thermal_from' WHEN 4 THEN 'thermal_to'
        WHEN 5 THEN 'cost_p' WHEN 6 THEN 'cost_q' ELSE 'clique'
    END AS family, -- jabr, i2, thermal_from, thermal_to, cost_p, cost_q or clique
    e.bus AS from_bus, -- From bus of the branch, or the bus of a cost cut's unit
    nullif(e.far_bus, 0) AS to_bus, -- To bus of the branch, or the far end of a DC line
    e.ordinal AS circuit, -- Order among parallel branches, or among the units of the bus, from 1
    e.a, -- First coefficient: α of a cone cut, the P part of a thermal direction, or the tangent point, per unit
    e.b, -- Second coefficient: β of a cone cut, or the Q part of a thermal direction, per unit
    q.buses, -- Buses of a clique cut |Σ weight·V|² ≥ 0
    q.weights_real, -- Real parts of its weights
    q.weights_imag, -- Imaginary parts of its weights
    c.next_set IS NULL AS active, -- Whether the cut is in the pool now
    made.cut_set_id AS added_in, -- The first cut set of this stay
    made.bound_id AS added_by, -- The result that added the cut
    made.created_at AS added_at, -- When it was added
    ended.cut_set_id AS retired_in, -- The first cut set without it
    ended.bound_id AS retired_by, -- The result that retired the cut
    ended.created_at AS retired_at -- When it was retired
FROM changes c
JOIN history.cut_sets made ON made.cut_set_id = c.cut_set_id
LEFT JOIN history.cut_sets ended ON ended.cut_set_id = c.next_set
LEFT JOIN elements e ON e.cut_id = c.cut_id
LEFT JOIN cliques q ON q.cut_id = c.cut_id
WHERE c.change = 1;
