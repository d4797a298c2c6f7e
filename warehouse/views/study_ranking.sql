-- Each contingency of each study in each period, worst first: those with no dispatch, by their relief, then
-- the others by the proved least cost increase. A study with no contingencies ranks its periods,
-- by relief and then by lower bound.
CREATE VIEW study_ranking AS
WITH newest AS (
    SELECT
        study_id, bound_id, case_name, contingency, outage, period, period_time, total_load_mw, status,
        lower_bound, upper_bound, message, outcome, relief_mva, relief_floor_mva, shed_mw, surplus_mw,
        relief_where, units_off, given_status, given_cost, given_moved_mw, given_violations
    FROM bounds
    WHERE study_id IS NOT NULL
    QUALIFY sequence = max(sequence) OVER (PARTITION BY study_id, contingency, period)
),
compared AS (
    SELECT
        r.*, base.bound_id AS base_bound_id, base.status AS base_status, base.upper_bound AS base_upper_bound,
        r.lower_bound - base.upper_bound AS increase
    FROM newest r
    JOIN history.studies s ON s.study_id = r.study_id
    LEFT JOIN newest base
        ON base.study_id = r.study_id AND base.period IS NOT DISTINCT FROM r.period
        AND base.contingency IS NULL AND s.contingency_count > 0
    WHERE r.contingency IS NOT NULL OR s.contingency_count = 0
)
SELECT
    study_id,
    row_number() OVER (
        PARTITION BY study_id
        ORDER BY outcome NOT IN ('infeasible', 'needs_relief'), relief_mva DESC NULLS FIRST,
            increase DESC NULLS LAST, lower_bound DESC NULLS LAST,
            length(contingency), contingency, period_time, length(period), period
    ) AS rank, -- Place in the study, from 1
    case_name AS "case",
    case_name,
    contingency,
    outage,
    period,
    period_time,
    CASE
        WHEN status <> 'bounded' OR contingency IS NULL THEN status
        WHEN increase IS NULL THEN 'no base upper bound'
        -- A dispatch is feasible to a millionth, so its cost can lie that far below the optimum.
        WHEN increase > 1e-6 * abs(base_upper_bound) THEN 'costs more'
        ELSE 'nothing proved'
    END AS verdict, -- infeasible, costs more, nothing proved, no base upper bound or failed; bounded for a period alone
    increase AS least_cost_increase, -- Lower bound minus the base case's upper bound, $/h; zero or less proves no increase
    100 * increase / abs(nullif(base_upper_bound, 0)) AS least_cost_increase_percent, -- The same, in % of the base case's upper bound
    status,
    lower_bound,
    upper_bound,
    base_upper_bound, -- Upper bound of the same period with nothing off, $/h
    base_status, -- Status of the same period with nothing off
    total_load_mw,
    message,
    bound_id,
    base_bound_id, -- The result of the same period with nothing off
    outcome, relief_mva, relief_floor_mva, shed_mw, surplus_mw, relief_where, units_off,
    given_status, given_cost, given_moved_mw, given_violations
FROM compared;
