-- The outages that matter in any of the secure results $ids. One has a row for each finding: binding,
-- unsecured, unchecked, or given_fails. Its reason is that of the result in which it needs the most relief.
WITH found AS (
    SELECT *, unnest(list_filter([status, if(given_fails, 'given_fails', 'secure')], lambda f: f <> 'secure')) AS finding
    FROM security
    WHERE bound_id IN $ids AND (status <> 'secure' OR given_fails)
)
SELECT
    finding, contingency, outage, count(*) OVER same AS results, period, reason, relief_mva, proved,
    branches_off, generators_off, kind, element, file_row, bound_id
FROM found
WINDOW same AS (PARTITION BY finding, contingency, outage)
QUALIFY row_number() OVER (same ORDER BY relief_mva DESC NULLS LAST, proved DESC, period, bound_id) = 1
ORDER BY finding, relief_mva DESC NULLS LAST, results DESC, contingency_number, contingency;
