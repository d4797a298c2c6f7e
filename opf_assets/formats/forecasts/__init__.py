"""Forecasts of demand and of the fleet: CSV, Parquet and xlsx tables, and MATPOWER change tables."""

from opf_assets.formats.forecasts.fleet_table import FleetTable
from opf_assets.formats.forecasts.forecast import Forecast, Period
from opf_assets.formats.forecasts.kinds import SCHEDULE_KINDS
from opf_assets.formats.forecasts.reader import (
    READER_VERSION,
    covered_periods,
    read_forecast,
    read_schedule,
    require_matched,
)
from opf_assets.formats.forecasts.timeline import Timeline, disagreements
from opf_assets.formats.options import ForecastOptions
from opf_assets.formats.tables.folder import forecast_files

Schedule = FleetTable  # its public name

__all__ = [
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
    "read_forecast",
    "read_schedule",
    "require_matched",
]
