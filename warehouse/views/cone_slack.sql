-- How far each branch of the relaxed solution is from physics. Large values show where the gap arises.
CREATE VIEW cone_slack AS
SELECT
    r.bound_id,
    r.case_name AS "case",
    r.case_name,
    r.case_version,
    s.branch_row,
    b.f_bus::BIGINT AS from_bus,
    b.t_bus::BIGINT AS to_bus,
    s.slack_mva -- Power lost in the branch beyond what its flow needs, MVA
FROM history.results r
JOIN history.cone_slack s USING (result_key)
JOIN history.branch b ON b.network_key = r.network_key AND b.file_row = s.branch_row;
