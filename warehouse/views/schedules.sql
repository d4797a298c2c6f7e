-- One row for each solve of a problem of many periods. Money is in $ for the whole problem.
CREATE VIEW schedules AS
SELECT
    s.schedule_id, -- Names the schedule in `opf verify`, `opf lineage` and `opf export`
    s.case_name AS "case",
    s.first_period, -- Label of the problem's first period; null without a forecast time
    s.last_period, -- Label of its last period
    s.periods, -- Number of periods
    s.outcome, -- gap, infeasible (proved), needs_relief, lower_only (no schedule sought) or unknown
    s.lower_bound, -- Certified lower bound on every schedule that obeys the rules in AC, $
    s.upper_bound, -- Cost of a checked schedule, with its starts and stops, $
    s.gap_percent,
    s.starts, -- Starts of generators in that schedule
    s.switching_cost, -- Cost of starts and stops, $
    s.relief_mvah, -- With no schedule: the least relief that was found, over time, MWh + MVArh
    s.relief_where, -- The periods, buses and rules behind the relief, in words
    s.start,
    s.cuts_loaded, -- Needs that the solve took from the warehouse
    s.seconds,
    s.message, -- Why the solve stopped early, a fallback taken, or what makes the problem infeasible
    s.hours AS total_hours, -- Length of the problem, h
    s.period_lengths, -- How long the periods are, and what says so, in words
    s.decommit,
    s.previous_schedule_id, -- The schedule in whose last state this one starts
    s.given_status, -- Of the user's own schedule: feasible, repaired or unrepaired; null with none
    s.given_cost, -- Cost of that schedule with its starts, completed or repaired until it passed both checks, $
    s.given_gap_percent, -- The most that any schedule could save on it, %
    s.given_saving, -- What our schedule saves on it, $
    s.given_moved_mw, -- Sum of the changes to its outputs over all periods, MW
    s.given_moved_mwh, -- The same, with each period weighted by its length, MWh
    s.given_completed_cost, -- Its cost with its starts after the power flows, whatever it breaks, $
    s.given_violations, -- Number of its rows in the view schedule_violations: of rules and of AC limits
    s.given_breaches, -- How many of those are of the rules between periods
    s.given_starts, -- Starts in it, as it was given
    s.given_switching_cost, -- Cost of its starts and stops, $
    s.given_message, -- What was found about it, in words
    s.created_at,
    s.schedule_key AS sequence,
    s.case_name,
    s.case_version,
    s.day, -- The date on which the problem begins, in the forecast's time zone; null if periods have no dates
    s.start_time, -- When its first period begins, in UTC
    s.end_time, -- When its last period ends, in UTC
    s.outage,
    f.forecast_id,
    f.source AS forecast_source,
    f.revision AS forecast_revision,
    s.problem_id, -- Identifies the periods' conditions and lengths, the rules and the initial state
    s.certificate_id,
    s.interrupted,
    s.dagster_run_id,
    s.security_id <> '' AS secure, -- Whether both bounds are for dispatches that survive outages
    x.outages, -- How many outages were listed; null in a plain result
    x.secured, -- How many of them the dispatch is secure against
    x.unchecked, -- How many were not checked; with any, there is no upper bound
    x.binding_outages::JSON::VARCHAR[] AS binding_outages, -- Labels of the secured outages that raise the cost
    x.unsecured::JSON::VARCHAR[] AS unsecured, -- Labels of the outages that were set aside
    x.security_cost, -- The upper bound less that with no outage to survive, $
    x.given_insecure::JSON::VARCHAR[] AS given_insecure, -- Labels of the secured outages that the user's own dispatch fails
    x.worst_unsecured::JSON::VARCHAR[] AS worst_unsecured, -- Why the five with the most relief were set aside, in words
    x.security_assumed, -- The response and the ratings after an outage, in words
    s.security_id -- Identifies the outages, responses and ratings; empty in a plain result
FROM history.schedules s
LEFT JOIN history.forecasts f USING (forecast_key)
LEFT JOIN history.secure_solves x ON x.solve_key = s.schedule_key;
