-- One row for each solve of one instance.
CREATE VIEW bounds AS
SELECT
    r.bound_id, -- Names the result in `opf verify`, `opf lineage` and `opf export`
    r.case_name AS "case", -- Name of the case; the word needs double quotes in SQL
    r.period, -- Label of the forecast period; null without a forecast time
    r.status, -- bounded, infeasible (proved) or failed
    r.method, -- What really ran: cuts, conic, replay or tighten
    r.start, -- cold or warm
    r.lower_bound, -- Certified lower bound, $/h
    r.upper_bound, -- Cost of a checked AC-feasible dispatch, $/h
    100 * (r.upper_bound - r.lower_bound) / abs(nullif(r.upper_bound, 0)) AS gap_percent, -- 100 (upper − lower) / |upper|, %
    r.primal_status, -- feasible, or why there is no upper bound
    r.total_load_mw, -- Total active demand, MW
    r.cuts_loaded, -- Cuts that the solve took from the warehouse
    r.cuts_stored, -- Size of the case's cut set afterwards
    r.lower_seconds, -- Wall time of the lower side, warehouse reads included, s
    r.upper_seconds, -- Wall time of the upper side, s
    r.message, -- Why the lower side failed or stopped early, a fallback taken, or what makes it infeasible
    r.created_at, -- When the solve ended
    r.result_key AS sequence, -- Increases in the order of commits
    r.case_name, -- The same as "case", with no need for quotes
    r.case_version, -- Identifies the data of the case
    r.period_time, -- Time of the period: UTC where the forecast gave an offset, else as written
    r.outage, -- What was switched off, in words; empty for nothing
    r.branches_off::INTEGER[] AS branches_off, -- Rows of the branches switched off, from 1
    r.generators_off::INTEGER[] AS generators_off, -- Rows of the generators switched off, from 1
    f.forecast_id, -- Identifies the content of the forecast
    f.source AS forecast_source, -- Path or library name of the forecast
    f.revision AS forecast_revision, -- Revision of that file, from 1
    r.certificate_id, -- Identifies the proof of the lower bound or of infeasibility
    r.parent_cut_set_id, -- The cut set that the solve started from
    r.cut_set_id, -- The case's cut set after the result was committed
    r.max_violation, -- Largest constraint violation of the dispatch, per unit
    r.primal_iterations, -- Ipopt's iterations
    r.primal_start, -- Where Ipopt started: flat, nearest, relaxation or given
    r.interrupted, -- Whether the solve was stopped by hand
    r.dagster_run_id, -- The Dagster run; null outside Dagster
    r.study_id, -- The study; null outside studies
    r.contingency, -- Label of the contingency in a study
    CASE
        WHEN r.status = 'infeasible' THEN 'infeasible'
        WHEN r.relief_mva IS NOT NULL THEN 'needs_relief'
        WHEN r.status = 'bounded' AND r.upper_bound IS NOT NULL THEN 'gap'
        WHEN r.status = 'bounded' AND r.primal_status = 'not requested' THEN 'lower_only'
        ELSE 'unknown'
    END AS outcome, -- gap, infeasible (proved), needs_relief, lower_only (no dispatch sought) or unknown
    r.decommit, -- Whether generators that no commitment fixes could be switched off
    r.units_off::INTEGER[] AS units_off, -- Rows of the generators that decommitment switched off, from 1
    r.relief_mva, -- Change of demand with which a checked AC point exists, MW + MVAr
    r.relief_floor_mva, -- Certified lower bound on the relief of any AC point, MW + MVAr
    r.shed_mw, -- The part of the relief that is demand not served, MW
    r.surplus_mw, -- The part of the relief that is generation with nowhere to go, MW
    r.relief_where, -- The buses that take most of the relief, in words
    r.changes_id, -- Identifies what the period changes in units and branches; empty for nothing
    r.given_status, -- Of the user's own dispatch: feasible, repaired or unrepaired; null with none
    r.given_cost, -- Cost of that dispatch, completed or repaired to a checked AC point, $/h
    CASE
        WHEN r.given_cost >= r.lower_bound OR r.security_id = '' OR (r.given_status = 'feasible' AND x.given_insecure = '[]')
        THEN 100 * (r.given_cost - r.lower_bound) / abs(nullif(r.given_cost, 0))
    END AS given_gap_percent, -- The most that any dispatch could save on it, %
    CASE
        WHEN r.given_cost >= r.upper_bound OR r.security_id = '' OR (r.given_status = 'feasible' AND x.given_insecure = '[]')
        THEN r.given_cost - r.upper_bound
    END AS given_saving, -- What our dispatch saves on it, $/h; null where it is cheaper but, unlike ours, not secure
    r.given_moved_mw, -- Sum of the changes to its outputs, losses included, MW
    r.given_completed_cost, -- Its cost after the power flow and before any repair, $/h
    r.given_violations, -- Number of its rows in the view violations
    r.given_message, -- What the power flow did to it, its worst violation, and why it is unrepaired
    r.given_id, -- Identifies the given dispatch; empty for none
    r.primal_fallback, -- Why a flat start was tried after a stored one; null if it was not
    r.primal_traceback, -- The Python traceback of an exception in the search for a dispatch; null if there was none
    r.security_id <> '' AS secure, -- Whether both bounds are for dispatches that survive outages
    x.outages, -- How many outages were listed; null in a plain result
    x.secured, -- How many of them the dispatch is secure against
    x.unchecked, -- How many were not checked; with any, there is no upper bound
    x.binding_outages::JSON::VARCHAR[] AS binding_outages, -- Labels of the secured outages that raise the cost
    x.unsecured::JSON::VARCHAR[] AS unsecured, -- Labels of the outages that were set aside
    x.security_cost, -- The upper bound less that with no outage to survive, $/h
    x.given_insecure::JSON::VARCHAR[] AS given_insecure, -- Labels of the secured outages that the user's own dispatch fails
    x.worst_unsecured::JSON::VARCHAR[] AS worst_unsecured, -- Why the five with the most relief were set aside, in words
    x.security_assumed, -- The response and the ratings after an outage, in words
    r.security_id -- Identifies the outages, responses and ratings; empty in a plain result
FROM history.results r
LEFT JOIN history.forecasts f USING (forecast_key)
LEFT JOIN history.secure_solves x ON x.solve_id = r.bound_id;
