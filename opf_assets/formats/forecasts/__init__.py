"""Forecasts of demand and of the fleet: CSV, Parquet and xlsx tables, and MATPOWER change tables."""

from opf_assets.formats.forecasts.folder import forecast_files
from opf_assets.formats.forecasts.forecast import Forecast, Period
from opf_assets.formats.forecasts.kinds import SCHEDULE_KINDS
from opf_assets.formats.forecasts.options import ForecastOptions
from opf_assets.formats.forecasts.reader import (
    READER_VERSION,
    covered_periods,
    read_forecast,
    read_schedule,
    require_matched,
)
from opf_assets.formats.forecasts.schedule import Schedule
from opf_assets.formats.forecasts.timeline import Timeline, disagreements

__all__ = [
    "READER_VERSION",
    "SCHEDULE_KINDS",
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
