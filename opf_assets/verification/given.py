"""The claims about a given dispatch: its power flow, the limits that it breaks, and its feasible point."""

from collections.abc import Iterator, Sequence

import numpy as np

from opf_assets.grid import Instance, SetPoints
from opf_assets.primal.feasibility import FEASIBILITY_TOLERANCE, Violation, check_dispatch
from opf_assets.primal.given.completion import NO_POWER_FLOW, broken_limits, complete
from opf_assets.primal.given.results import Rating
from opf_assets.primal.results import Dispatch
from opf_assets.text import counted
from opf_assets.verification.checks import Check, same_figure
from opf_assets.watch import Watch

_SAME_POINT = 100 * FEASIBILITY_TOLERANCE  # per unit: what two converged power flows may differ by


def check_rating(instance: Instance, rating: Rating | None) -> Iterator[Check]:
    given = instance.given
    if given is None or rating is None:
        if rating:
            yield Check("given_dispatch", False, "there is a rating, but no given dispatch")
        return
    faults = list(_flow_faults(instance, given, rating))
    claim = "the point balances, and keeps the given set points" if rating.completed else "none is claimed"
    yield Check.unless("given_power_flow", faults, claim)
    broken = broken_limits(instance, given, rating.completed)
    listed = [one for one in rating.violations if rating.completed or one != NO_POWER_FLOW]
    faults = _list_faults(broken, listed)
    yield Check.unless("given_violations", faults, f"it breaks {counted(len(broken), 'limit')}, as listed")
    if rating.dispatch or rating.cost is not None:
        faults = list(_point_faults(instance, rating.dispatch, rating.cost))
        yield Check.unless("given_dispatch", faults, f"AC-feasible, at a cost of {rating.cost!r} $/h")


def _flow_faults(instance: Instance, given: SetPoints, rating: Rating) -> Iterator[str]:
    """A power flow that starts at its own solution stays there."""
    point, cost = rating.completed, rating.completed_cost
    if point is None or cost is None:
        if point or cost is not None:
            yield "the completed point and its cost do not go together"
        return
    again = complete(instance, given, Watch(), point).completed
    if again is None or again.units_off != point.units_off or _apart(instance, again, point) > _SAME_POINT:
        yield "the stored point is not the power flow of the given dispatch"
    if not same_figure(found := check_dispatch(instance, point).cost, cost):
        yield f"the completed point costs {found!r} $/h, not {cost!r}"


def _apart(instance: Instance, one: Dispatch, other: Dispatch) -> float:
    power = np.append(one.p_mw - other.p_mw, one.q_mvar - other.q_mvar) / instance.network.base_mva
    voltage = np.append(one.vm_pu - other.vm_pu, np.radians(one.va_deg - other.va_deg))
    return float(np.abs(np.append(power, voltage)).max())


def _list_faults(broken: Sequence[Violation], listed: Sequence[Violation]) -> list[str]:
    def named(one: Violation) -> str:
        return repr((one.kind, one.element, one.file_row, one.bus, one.to_bus, one.unit))

    def figures(one: Violation) -> list[float]:
        return [
            np.nan if figure is None else figure for figure in (one.value, one.limit_value, one.excess_pu)
        ]

    if len(broken) != len(listed):
        return [f"it breaks {counted(len(broken), 'limit')}, but {len(listed):,} are listed"]
    for found, stored in zip(sorted(broken, key=named), sorted(listed, key=named), strict=True):
        same_figures = np.allclose(figures(found), figures(stored), rtol=1e-9, atol=1e-7)
        if named(found) != named(stored) or not same_figures:
            return [f"the list does not have {found}"]
    return []


def _point_faults(instance: Instance, point: Dispatch | None, cost: float | None) -> Iterator[str]:
    if point is None or cost is None:
        yield "the feasible point and given_cost do not go together"
    elif not (found := check_dispatch(instance, point)).feasible:
        yield str(found)
    elif not same_figure(found.cost, cost):
        yield f"it costs {found.cost!r} $/h, not {cost!r}"
