-- Each case's cuts at one moment. Put a time such as TIMESTAMPTZ '2027-03-01 06:00:00+01' for now().
WITH moment AS (SELECT now() AS instant)
SELECT case_name, cut_id, family, from_bus, to_bus, circuit, a, b, buses
FROM cuts, moment
WHERE added_at <= instant AND (retired_at IS NULL OR retired_at > instant)
ORDER BY case_name, family, from_bus, to_bus, circuit, cut_id;
