-- The length of each period, and where it came from. Null in the rows of earlier releases.
ALTER TABLE history.periods ADD COLUMN hours DOUBLE;
ALTER TABLE history.periods ADD COLUMN hours_from VARCHAR;
