-- The conditions of a period beyond its demand, decommitment, relief, and more of what a case can hold.
--
-- No stored row is rewritten: the defaults say what was true of every row so far.

-- Cases ------------------------------------------------------------------------------------------------

-- Names are no part of a version, so one network can have several rows. The newest stands.
CREATE TABLE history.gen_names (network_key INTEGER, names VARCHAR[]);

CREATE TABLE history.branch_shunt (
    network_key INTEGER, file_row INTEGER, g_from DOUBLE, b_from DOUBLE, g_to DOUBLE, b_to DOUBLE
);

CREATE TABLE history.merged_buses (network_key INTEGER, file_row INTEGER, bus_i DOUBLE, merged_into DOUBLE);

-- Costs that were given beside the case's file: the path of a table, or 'uniform'.
ALTER TABLE history.registrations ADD COLUMN costs_source VARCHAR;
ALTER TABLE history.case_files ADD COLUMN costs_source VARCHAR;
ALTER TABLE history.case_files ADD COLUMN costs_sha256 VARCHAR;

-- Conditions -------------------------------------------------------------------------------------------

-- Where a period's units and branches differ from the case's. The `changes_id` of no change is '', and has
-- no row. `committed` lists the generators that a commitment keeps in service.
CREATE TABLE history.change_sets (
    changes_key INTEGER NOT NULL, changes_id VARCHAR NOT NULL, committed VARCHAR NOT NULL
);

-- `case_table` is 0 for gen, 1 for branch and 2 for gencost. `file_column` is MATPOWER's number, from 1.
CREATE TABLE history.changed_cells (
    changes_key INTEGER, case_table TINYINT, file_row INTEGER, file_column INTEGER, value DOUBLE
);

-- `condition_files` is a JSON list of the tables of availability, commitment and branches.
ALTER TABLE history.forecasts ADD COLUMN conditions_id VARCHAR DEFAULT '';
ALTER TABLE history.forecasts ADD COLUMN condition_files VARCHAR DEFAULT '[]';

-- A period with a reason for `waiting` has no known conditions, whatever its `changes_id` says.
ALTER TABLE history.periods ADD COLUMN changes_id VARCHAR DEFAULT '';
ALTER TABLE history.periods ADD COLUMN condition_files VARCHAR DEFAULT '[]';
ALTER TABLE history.periods ADD COLUMN waiting VARCHAR;

-- The forecasts that the pipeline made of a case's folder while its tables were those of `tables_id`.
CREATE TABLE history.folder_readings (
    case_name VARCHAR NOT NULL, tables_id VARCHAR NOT NULL, forecast_id VARCHAR NOT NULL,
    any_refused BOOLEAN NOT NULL
);

-- Proofs and results -----------------------------------------------------------------------------------

ALTER TABLE history.affine_bounds ADD COLUMN changes_id VARCHAR DEFAULT '';
ALTER TABLE history.affine_bounds ADD COLUMN decommit BOOLEAN DEFAULT false;

ALTER TABLE history.results ADD COLUMN costs_source VARCHAR;
ALTER TABLE history.results ADD COLUMN costs_sha256 VARCHAR;
ALTER TABLE history.results ADD COLUMN changes_id VARCHAR DEFAULT '';
ALTER TABLE history.results ADD COLUMN condition_files VARCHAR DEFAULT '[]';
ALTER TABLE history.results ADD COLUMN decommit BOOLEAN DEFAULT false;
ALTER TABLE history.results ADD COLUMN units_off VARCHAR DEFAULT '[]';
-- Where `relief_mva` is set, the result's rows of bus_states and unit_outputs are the point with relief.
ALTER TABLE history.results ADD COLUMN relief_mva DOUBLE;
ALTER TABLE history.results ADD COLUMN relief_floor_mva DOUBLE;
ALTER TABLE history.results ADD COLUMN shed_mw DOUBLE;
ALTER TABLE history.results ADD COLUMN surplus_mw DOUBLE;
ALTER TABLE history.results ADD COLUMN relief_where VARCHAR;

-- The change of demand. A bus with no row has none.
CREATE TABLE history.relief (result_key INTEGER, bus_row INTEGER, change_mw DOUBLE, change_mvar DOUBLE);
