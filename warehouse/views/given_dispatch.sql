-- Every generator and DC line end of each given dispatch: as given, as completed, and as it is feasible.
CREATE VIEW given_dispatch AS
SELECT
    r.bound_id,
    r.case_name AS "case",
    r.case_name,
    r.period,
    u.kind, -- generator, dc_from or dc_to
    u.file_row, -- Row in the case file's table of generators or of DC lines, from 1
    u.bus,
    nullif(s.p_mw, 'NaN') AS given_mw, -- Active power in the file, MW; null where it has none
    c.p_mw AS completed_mw, -- Active power after the power flow, MW; null where that found no solution
    f.p_mw, -- Active power in the feasible or repaired dispatch, MW; null where it is unrepaired
    f.q_mvar, -- Reactive power in that dispatch, MVAr
    abs(f.p_mw - nullif(s.p_mw, 'NaN')) AS moved_mw, -- This unit's part of given_moved_mw, MW
    f.switched_off -- Whether it is off by decommitment in that dispatch
FROM history.results r
ANTI JOIN history.pruned_results USING (result_key)
JOIN history.given_dispatches g USING (given_id)
JOIN history.set_points s USING (given_key)
JOIN case_units() u ON u.network_key = r.network_key AND u.unit_row = s.unit_row
LEFT JOIN history.given_outputs c ON c.result_key = r.result_key AND c.unit_row = s.unit_row AND NOT c.repaired
LEFT JOIN history.given_outputs f
    ON f.result_key = r.result_key AND f.unit_row = s.unit_row AND f.repaired = (r.given_status <> 'feasible');
