-- Pruning: where the bulky evidence of older results has gone.

-- `folder` lies in `archive/` beside the warehouse. `tables` is a JSON list of those that it has a file for.
CREATE TABLE history.archives (
    archive_key INTEGER NOT NULL, folder VARCHAR NOT NULL, tables VARCHAR NOT NULL,
    created_at TIMESTAMPTZ NOT NULL
);

-- A result with no row here has all its evidence in the warehouse. One with a row has it all in that archive.
CREATE TABLE history.pruned_results (result_key INTEGER NOT NULL, archive_key INTEGER NOT NULL);
