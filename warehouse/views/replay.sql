-- The best lower bound that stored certificates prove for each period of a forecast, with nothing off.
CREATE MACRO replay(wanted) AS TABLE
WITH proofs AS (
    SELECT a.affine_key, a.certificate_id, a.constant
    FROM history.affine_bounds a
    SEMI JOIN (SELECT * FROM history.forecasts WHERE forecast_id = wanted) f
        ON f.case_name = a.case_name AND f.case_version = a.case_version
    WHERE a.replayable AND a.outage = ''
),
wanted_periods AS (
    SELECT * FROM history.periods WHERE forecast_id = wanted
),
sums AS (
    SELECT
        l.load_key,
        p.affine_key,
        sum(p.price_p * l.pd_mw + p.price_q * l.qd_mvar) AS total,
        sum(abs(p.price_p * l.pd_mw) + abs(p.price_q * l.qd_mvar)) AS magnitude
    FROM (SELECT * FROM history.loads WHERE load_key IN (SELECT load_key FROM wanted_periods)) l
    JOIN (SELECT * FROM history.affine_prices WHERE affine_key IN (SELECT affine_key FROM proofs)) p
        ON p.bus_row = l.bus_row
    GROUP BY l.load_key, p.affine_key
    HAVING NOT bool_or(p.unloaded AND (l.pd_mw <> 0 OR l.qd_mvar <> 0))
),
proved AS (
    -- The last term allows for rounding. It is REPLAY_ALLOWANCE in the Python code.
    SELECT s.load_key, a.certificate_id, a.constant + s.total - 2.5e-10 * s.magnitude AS proved_bound
    FROM sums s
    JOIN proofs a ON a.affine_key = s.affine_key
)
SELECT
    w.period_index, w.period, w.period_time, w.total_load_mw,
    max(b.proved_bound) AS lower_bound,
    arg_max(b.certificate_id, b.proved_bound) AS certificate_id
FROM wanted_periods w
LEFT JOIN proved b ON b.load_key = w.load_key
GROUP BY w.period_index, w.period, w.period_time, w.total_load_mw
ORDER BY w.period_index;
