"""Certified optimality gaps for AC optimal power flow."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from opf_assets.api import Bound, Study, Warehouse, bound, bound_forecast, study, tighten
    from opf_assets.errors import InputError, InputWarning, OpfError
    from opf_assets.formats.cases import load_case
    from opf_assets.formats.forecasts import ForecastOptions
    from opf_assets.grid import Loads, Network
    from opf_assets.settings import CutSettings
    from opf_assets.verification.checks import Verification

__all__ = [
    "Bound",
    "CutSettings",
    "ForecastOptions",
    "InputError",
    "InputWarning",
    "Loads",
    "Network",
    "OpfError",
    "Study",
    "Verification",
    "Warehouse",
    "bound",
    "bound_forecast",
    "load_case",
    "study",
    "tighten",
]

# Imported on first use, so that each command loads only the libraries that it needs.
_MODULES = {
    "api": ("Bound", "Study", "Warehouse", "bound", "bound_forecast", "study", "tighten"),
    "errors": ("InputError", "InputWarning", "OpfError"),
    "formats.cases": ("load_case",),
    "formats.forecasts": ("ForecastOptions",),
    "grid": ("Loads", "Network"),
    "settings": ("CutSettings",),
    "verification.checks": ("Verification",),
}


def __getattr__(name: str) -> Any:
    if name == "definitions":
        return import_module(f"{__name__}.definitions")
    for module, names in _MODULES.items():
        if name in names:
            return getattr(import_module(f"{__name__}.{module}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
