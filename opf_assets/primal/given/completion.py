"""A given dispatch as it stands: the point that a power flow makes of it, and the limits that it breaks."""

from dataclasses import replace

import numpy as np

from opf_assets.grid import Instance, SetPoints
from opf_assets.grid.network import UnitKind
from opf_assets.primal.feasibility import FEASIBILITY_TOLERANCE, Violation, check_dispatch, violations
from opf_assets.primal.given.power_flow import power_flow
from opf_assets.primal.given.results import Rating
from opf_assets.primal.results import Dispatch
from opf_assets.text import counted
from opf_assets.watch import Watch

NO_POWER_FLOW = Violation("power_flow")


def complete(instance: Instance, given: SetPoints, watch: Watch, start: Dispatch | None = None) -> Rating:
    """With no repair. `start` is where the power flow begins."""
    off = units_off(instance, given)
    point = power_flow(instance.committed(off) if instance.decommit else instance, given, watch, start)
    if point is None:
        broken = broken_limits(instance, given, None)
        if watch.expired():
            return Rating(None, None, broken, f"{watch.reason()}: the power flow was stopped")
        return Rating(None, None, (NO_POWER_FLOW, *broken), "the power flow found no solution")
    point = replace(point, units_off=off)
    broken, cost = broken_limits(instance, given, point), check_dispatch(instance, point).cost
    added = float(np.nansum((point.p_mw - given.p_mw)[instance.network.unit_kinds == UnitKind.GENERATOR]))
    message = f"the power flow {'takes off' if added <= -0.005 else 'adds'} {abs(added):,.2f} MW"
    if not broken:
        return Rating(point, cost, (), f"{message} and breaks no limit", point, cost)
    worst = f"{', above all' if broken[1:] else ':'} {broken[0]}"
    return Rating(point, cost, broken, f"{message} and breaks {counted(len(broken), 'limit')}{worst}")


def units_off(instance: Instance, given: SetPoints) -> tuple[int, ...]:
    """Of the generators that may be off, those that are said to be, or are at zero below their minimum."""
    units = instance.grid.units
    idle = np.abs(given.p_mw[units.rows]) <= FEASIBILITY_TOLERANCE * instance.grid.base_mva
    off = (idle & (units.lower[: len(units)] > 0)) | np.isin(units.rows + 1, given.off)
    return tuple((units.rows[off & units.optional] + 1).tolist())


def broken_limits(instance: Instance, given: SetPoints, completed: Dispatch | None) -> tuple[Violation, ...]:
    """Output that is asked of a unit out of service counts. With no power flow, only outputs are judged."""
    asked, live = np.nan_to_num(given.p_mw), instance.grid.units.rows
    if completed:
        asked[live] = completed.p_mw[live]
        return violations(instance, replace(completed, p_mw=asked))
    dark = np.zeros(len(instance.network.bus))
    found = violations(instance, Dispatch(dark, dark, asked, 0 * asked, units_off(instance, given)))
    outputs = ("active_power", "out_of_service")
    return tuple(one for one in found if one.kind in outputs and one.element == "generator")
