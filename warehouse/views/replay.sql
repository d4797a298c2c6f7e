-- The best lower bound that stored certificates prove for each period of a forecast, with no outage and no
-- decommitment. A certificate counts only for periods with the very units and branches that it was made for.

-- An aggregate over the buses of one affine bound: its value at a demand, or null where it does not cover
-- that. It is AffineBound.at of the Python code, and 2.5e-10 is the allowance for rounding there.
CREATE OR REPLACE MACRO replayed_bound(constant, price_p, price_q, unloaded, pd, qd, bus_count) AS
CASE WHEN count(price_p + price_q) = bus_count AND NOT bool_or(unloaded AND (pd <> 0 OR qd <> 0)) THEN
    constant + sum(price_p * pd + price_q * qd - 2.5e-10 * (abs(price_p * pd) + abs(price_q * qd)))
END;

CREATE MACRO replay(wanted) AS TABLE
WITH wanted_periods AS (
    SELECT * FROM history.periods WHERE forecast_id = wanted
),
demands AS (
    SELECT DISTINCT load_key, changes_id FROM wanted_periods WHERE waiting IS NULL
),
proofs AS (
    SELECT a.affine_key, a.certificate_id, a.changes_id, a.constant, n.bus_count
    FROM history.affine_bounds a
    JOIN history.networks n USING (case_version)
    SEMI JOIN (SELECT * FROM history.forecasts WHERE forecast_id = wanted) f
        ON f.case_name = a.case_name AND f.case_version = a.case_version
    WHERE a.replayable AND a.outage = '' AND a.changes_id IN (SELECT changes_id FROM demands)
),
-- Sums group by integers alone, which is several times quicker.
numbered AS (
    SELECT changes_id, min(affine_key) AS changes_number FROM proofs GROUP BY changes_id
),
proved AS (
    SELECT
        l.load_key, p.affine_key,
        replayed_bound(p.constant, p.price_p, p.price_q, p.unloaded, l.pd_mw, l.qd_mvar, p.bus_count) AS proved_bound
    FROM (FROM history.loads JOIN demands USING (load_key) JOIN numbered USING (changes_id)) l
    JOIN (FROM history.affine_prices JOIN proofs USING (affine_key) JOIN numbered USING (changes_id)) p
        ON p.bus_row = l.bus_row AND p.changes_number = l.changes_number
    GROUP BY l.load_key, p.affine_key, p.constant, p.bus_count
)
SELECT
    w.period_index, w.period, w.period_time, w.total_load_mw,
    max(b.proved_bound) AS lower_bound,
    arg_max(b.certificate_id, b.proved_bound) AS certificate_id
FROM wanted_periods w
LEFT JOIN (FROM proved JOIN proofs USING (affine_key)) b
    ON b.load_key = w.load_key AND b.changes_id = w.changes_id AND w.waiting IS NULL
GROUP BY w.period_index, w.period, w.period_time, w.total_load_mw
ORDER BY w.period_index;
