-- One row for each time that a forecast file, the tables beside it or the case under it
-- was found to be new or changed.
CREATE VIEW forecasts AS
SELECT
    forecast_id,
    case_name AS "case",
    case_name,
    case_version,
    source, -- Path or library name of the file
    revision, -- Revision of that file, from 1
    forecast_key = max(forecast_key) OVER (PARTITION BY case_name, source) AS latest, -- Whether this is the newest row of that file
    sha256, -- SHA-256 of the file
    options, -- How the file was read, as JSON
    period_count AS periods, -- Number of periods in the file
    created_at, -- When the file was seen
    condition_files
FROM history.forecasts;
