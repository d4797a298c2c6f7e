"""Case files, forecasts, change tables and library names, read into grid objects."""
