"""Forecasts of demand and of the fleet: CSV, Parquet and xlsx tables, and MATPOWER change tables."""

from opf_assets.formats.forecasts.fleet.kinds import FLEET_KINDS
from opf_assets.formats.forecasts.fleet_table import FleetTable
from opf_assets.formats.forecasts.forecast import Forecast
from opf_assets.formats.forecasts.reader import (
    READER_VERSION,
    covered_periods,
    read_fleet_table,
    read_forecast,
    require_matched,
)
from opf_assets.formats.forecasts.timeline import Timeline, disagreements
from opf_assets.formats.options import ForecastOptions
from opf_assets.formats.periods.period import Period
from opf_assets.formats.tables.folder import forecast_files

# The public names of these.
Schedule, read_schedule, SCHEDULE_KINDS = FleetTable, read_fleet_table, FLEET_KINDS

__all__ = [
    "FLEET_KINDS",
    "READER_VERSION",
    "SCHEDULE_KINDS",
    "FleetTable",
    "Forecast",
    "ForecastOptions",
    "Period",
    "Schedule",
    "Timeline",
    "covered_periods",
    "disagreements",
    "forecast_files",
    "read_fleet_table",
    "read_forecast",
    "read_schedule",
    "require_matched",
]
