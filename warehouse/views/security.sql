-- What became of each outage that a secure bound or schedule was to survive.
CREATE VIEW security AS
SELECT
    s.solve_id AS bound_id, -- Names the result: a row of bounds, or else of schedules
    c.label AS contingency, -- Label of the outage, as a study gives it
    coalesce(f.status, 'secure') AS status, -- secure, binding (secure at a cost), unsecured (set aside) or unchecked
    f.relief_mva, -- Of an unsecured one: the change of demand with which a point exists after it, MW + MVAr
    coalesce(f.proved, false) AS proved, -- Whether a certificate shows that no dispatch is secure against it
    coalesce(f.reason, '') AS reason, -- What limits it, in words
    f.kind, -- The kind of that limit, as in the view violations
    f.element, -- What has that limit: bus, branch, generator or dc_line
    f.file_row, -- Row in the case file's table of that element, from 1
    f.bus, -- Number of the bus, of the unit's bus, or of the branch's from bus
    f.to_bus, -- Number of the branch's to bus
    f.value, -- What the point after the outage has there
    f.limit_value, -- The limit
    f.unit, -- Of value and limit_value
    CASE
        WHEN s.given_insecure IS NOT NULL AND coalesce(f.status, 'secure') IN ('secure', 'binding')
        THEN coalesce(f.given_fails, false)
    END AS given_fails, -- Whether the user's own dispatch fails it; null with none, or if ours is not secure against it
    c.outage, -- What it switches off, in words
    c.branches_off::INTEGER[] AS branches_off,
    c.generators_off::INTEGER[] AS generators_off,
    c.place + 1 AS contingency_number, -- Place in the list, from 1
    coalesce(r.period, p.period) AS period, -- The bound's period, or that of a schedule in which the outage mattered most
    if(v.is_schedule, s.solve_id, NULL) AS schedule_id, -- The same as bound_id for a schedule; null for a bound
    v.case_name AS "case",
    v.case_name,
    v.case_version
FROM history.secure_solves s
JOIN history.solves v ON v.solve_key = s.solve_key
JOIN history.contingencies c ON c.security_key = s.security_key
LEFT JOIN history.outage_findings f ON f.solve_key = s.solve_key AND f.place = c.place
LEFT JOIN history.results r ON r.bound_id = s.solve_id
LEFT JOIN history.schedule_periods p ON p.schedule_key = s.solve_key AND p.period_index = f.period_index;
