-- The limits that the given dispatches of the results $ids break. Within a result, the worst of each kind
-- comes first, then the second worst of each, so that no kind crowds out another.
SELECT bound_id, period, kind, element, file_row, bus, to_bus, value, limit_value, unit
FROM violations
WHERE bound_id IN $ids
ORDER BY
    period DESC, bound_id, row_number() OVER (PARTITION BY bound_id, kind ORDER BY excess_pu DESC), excess_pu DESC
LIMIT $most;
