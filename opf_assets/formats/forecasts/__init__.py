"""Load forecasts: CSV, Parquet and xlsx tables, and MATPOWER change tables."""

from opf_assets.formats.forecasts.folder import forecast_files
from opf_assets.formats.forecasts.forecast import Forecast, Period
from opf_assets.formats.forecasts.options import ForecastOptions
from opf_assets.formats.forecasts.reader import read_forecast

__all__ = ["Forecast", "ForecastOptions", "Period", "forecast_files", "read_forecast"]
