-- Who added and who retired one cut, each time. Put a cut_id of your own in the place of the subquery.
SELECT cut_id, case_name, family, from_bus, to_bus, added_at, added_by, retired_at, retired_by
FROM cuts
WHERE cut_id = (SELECT cut_id FROM cuts ORDER BY active, added_in, cut_id LIMIT 1)
ORDER BY added_in;
