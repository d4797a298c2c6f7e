-- The Python traceback of an exception that the search for a dispatch outlived.

ALTER TABLE history.results ADD COLUMN primal_traceback VARCHAR;
