-- What was wrong with the files of each registered case when the pipeline last read them.
CREATE VIEW problems AS
SELECT
    case_name AS "case",
    case_name,
    problem.kind AS kind, -- refused, unfinished or warning
    problem.source AS source, -- Path of the file
    problem.message AS message, -- The cause, with the line where there is one
    created_at -- When the case's problems last changed
FROM (
    SELECT
        case_name, created_at,
        unnest(problems::JSON::STRUCT(kind VARCHAR, source VARCHAR, sha256 VARCHAR, message VARCHAR)[]) AS problem
    FROM history.folder_problems
    WHERE finding_key IN (SELECT max(finding_key) FROM history.folder_problems GROUP BY case_name)
);
