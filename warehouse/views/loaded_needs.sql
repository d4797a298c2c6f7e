-- For other views: how many needs each solve was offered, and the solves that made them.
CREATE MACRO loaded_needs() AS TABLE
SELECT u.solve_key, count(*) AS loaded, list_sort(list(DISTINCT maker.solve_id)) AS makers
FROM history.need_uses u
JOIN history.needs n USING (document_key)
JOIN history.solves maker ON maker.solve_key = n.solve_key
WHERE u.loaded
GROUP BY 1;
