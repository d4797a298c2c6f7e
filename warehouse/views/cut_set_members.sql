-- The rows of `cuts` that make up one cut set, past or present.
CREATE MACRO cut_set_members(wanted) AS TABLE
SELECT *
FROM cuts
WHERE case_name = (SELECT s.case_name FROM history.cut_sets s WHERE s.cut_set_id = wanted)
    AND added_in <= wanted
    AND (retired_in IS NULL OR retired_in > wanted);
