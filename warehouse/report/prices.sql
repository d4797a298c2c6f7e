-- Both sides' prices at each bus of one result.
SELECT
    bus,
    round(max(price_p) FILTER (source = 'ac'), 3) AS ac_usd_per_mwh,
    round(max(price_p) FILTER (source = 'relaxation'), 3) AS relaxation_usd_per_mwh,
    round(max(price_q) FILTER (source = 'ac'), 3) AS ac_usd_per_mvarh,
    round(max(price_q) FILTER (source = 'relaxation'), 3) AS relaxation_usd_per_mvarh
FROM prices
WHERE bound_id = $id
GROUP BY bus
ORDER BY bus;
