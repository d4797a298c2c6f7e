-- Both sides' prices at each bus of one result, and the parts of the AC price.
WITH sides AS (
    SELECT
        bus,
        round(max(price_p) FILTER (source = 'ac'), 3) AS ac_usd_per_mwh,
        round(max(price_p) FILTER (source = 'relaxation'), 3) AS relaxation_usd_per_mwh,
        round(max(price_q) FILTER (source = 'ac'), 3) AS ac_usd_per_mvarh,
        round(max(price_q) FILTER (source = 'relaxation'), 3) AS relaxation_usd_per_mvarh
    FROM prices
    WHERE bound_id = $id
    GROUP BY bus
),
parts AS (
    SELECT
        bus, round(energy, 3) AS energy_usd_per_mwh, round(losses, 3) AS losses_usd_per_mwh,
        round(congestion, 3) AS congestion_usd_per_mwh
    FROM price_parts
    WHERE bound_id = $id
)
FROM sides LEFT JOIN parts USING (bus)
ORDER BY bus;
