-- Whether the case $case has plain answers, secure ones, or both. The secure come first if the pipeline has any.
SELECT subject LIKE 'secure%' AS secure
FROM current_answers
WHERE case_name = $case AND (answer_id IS NOT NULL OR reason = 'outdated')
GROUP BY 1
ORDER BY secure AND bool_or(by_pipeline) DESC, secure;
