-- The branches on which one result's relaxed solution loses a kVA or more for no physical reason.
SELECT
    branch_row, from_bus, to_bus, round(slack_mva, 3) AS slack_mva,
    round(100 * slack_mva / sum(slack_mva) OVER (), 3) AS share_percent
FROM cone_slack
WHERE bound_id = $id AND cone_slack.slack_mva >= 0.001
ORDER BY cone_slack.slack_mva DESC, branch_row;
