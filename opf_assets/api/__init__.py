"""The Python API, which the package exports under its own name."""

from opf_assets.api.bounding import Bound, bound, bound_forecast, tighten
from opf_assets.api.scheduling import Scheduled, schedule
from opf_assets.api.studying import Study, study
from opf_assets.api.warehouse import Warehouse

__all__ = [
    "Bound",
    "Scheduled",
    "Study",
    "Warehouse",
    "bound",
    "bound_forecast",
    "schedule",
    "study",
    "tighten",
]
