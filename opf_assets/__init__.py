"""Certified optimality gaps for AC optimal power flow."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from opf_assets.api import (
        Bound,
        Scheduled,
        Study,
        Warehouse,
        bound,
        bound_forecast,
        schedule,
        study,
        tighten,
    )
    from opf_assets.defs.refresh import refresh
    from opf_assets.errors import InputError, InputWarning, Interrupted, OpfError
    from opf_assets.formats.case_writer import write_case
    from opf_assets.formats.cases import load_case
    from opf_assets.formats.forecasts import (
        Forecast,
        ForecastOptions,
        Period,
        Schedule,
        Timeline,
        read_forecast,
        read_schedule,
    )
    from opf_assets.grid import Changes, Conditions, Instance, Loads, Network, Outage
    from opf_assets.grid.columns import Branch, Bus, BusType, Cost, CostModel, DcLine, Gen
    from opf_assets.grid.validation import validate
    from opf_assets.reference import (
        acopf_model,
        i2_model,
        jabr_model,
        m0_model,
        schedule_model,
        secure_model,
        set_dispatch,
        set_schedule,
        worst_violation,
    )
    from opf_assets.result import Result
    from opf_assets.settings import CutSettings, Settings
    from opf_assets.solve import solve as solve_instance
    from opf_assets.verification.checks import Verification
    from opf_assets.workflows.home import Home
    from opf_assets.workflows.ingest import register_cases

__all__ = [
    "Bound",
    "Branch",
    "Bus",
    "BusType",
    "Changes",
    "Conditions",
    "Cost",
    "CostModel",
    "CutSettings",
    "DcLine",
    "Forecast",
    "ForecastOptions",
    "Gen",
    "Home",
    "InputError",
    "InputWarning",
    "Instance",
    "Interrupted",
    "Loads",
    "Network",
    "OpfError",
    "Outage",
    "Period",
    "Result",
    "Schedule",
    "Scheduled",
    "Settings",
    "Study",
    "Timeline",
    "Verification",
    "Warehouse",
    "acopf_model",
    "bound",
    "bound_forecast",
    "i2_model",
    "jabr_model",
    "load_case",
    "m0_model",
    "read_forecast",
    "read_schedule",
    "refresh",
    "register_cases",
    "schedule",
    "schedule_model",
    "secure_model",
    "set_dispatch",
    "set_schedule",
    "solve_instance",
    "study",
    "tighten",
    "validate",
    "worst_violation",
    "write_case",
]

# Imported on first use, so that each command loads only the libraries that it needs.
_MODULES = {
    "api": (
        "Bound",
        "Scheduled",
        "Study",
        "Warehouse",
        "bound",
        "bound_forecast",
        "schedule",
        "study",
        "tighten",
    ),
    "defs.refresh": ("refresh",),
    "errors": ("InputError", "InputWarning", "Interrupted", "OpfError"),
    "formats.case_writer": ("write_case",),
    "formats.cases": ("load_case",),
    "formats.forecasts": (
        "Forecast",
        "ForecastOptions",
        "Period",
        "Schedule",
        "Timeline",
        "read_forecast",
        "read_schedule",
    ),
    "grid": ("Changes", "Conditions", "Instance", "Loads", "Network", "Outage"),
    "grid.columns": ("Branch", "Bus", "BusType", "Cost", "CostModel", "DcLine", "Gen"),
    "grid.validation": ("validate",),
    "reference": (
        "acopf_model",
        "i2_model",
        "jabr_model",
        "m0_model",
        "schedule_model",
        "secure_model",
        "set_dispatch",
        "set_schedule",
        "worst_violation",
    ),
    "result": ("Result",),
    "settings": ("CutSettings", "Settings"),
    "verification.checks": ("Verification",),
    "workflows.home": ("Home",),
    "workflows.ingest": ("register_cases",),
}
_SUBMODULES = ("definitions", "grid", "reference")


def __getattr__(name: str) -> Any:
    if name in _SUBMODULES:
        return import_module(f"{__name__}.{name}")
    if name == "solve_instance":  # `solve` is the name of its module
        return import_module(f"{__name__}.solve").solve
    for module, names in _MODULES.items():
        if name in names:
            return getattr(import_module(f"{__name__}.{module}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
