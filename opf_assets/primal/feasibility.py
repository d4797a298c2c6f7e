"""Checking a dispatch against every AC constraint. It shares only `grid` with Ipopt's model."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from opf_assets.arrays import Floats, Ints
from opf_assets.grid import Instance, Network
from opf_assets.grid.network import UnitKind
from opf_assets.primal.results import Dispatch
from opf_assets.text import beside_limit

FEASIBILITY_TOLERANCE = 1e-6  # per unit, or radians

# Each constraint in words: its kind as `violations` stores it, and its unit.
_CONSTRAINTS = {
    "active power balance": ("active_balance", "MW"),
    "reactive power balance": ("reactive_balance", "MVAr"),
    "voltage limit": ("voltage", "p.u."),
    "reference angle": ("reference_angle", "degrees"),
    "rating": ("rating", "MVA"),
    "angle limit": ("angle", "degrees"),
    "active power limit": ("active_power", "MW"),
    "reactive power limit": ("reactive_power", "MVAr"),
    "dc_loss constraint": ("dc_loss", "MW"),
    "power_factor constraint": ("power_factor", "MVAr"),
    "capability_upper constraint": ("capability", "MVAr"),
    "capability_lower constraint": ("capability", "MVAr"),
    "limit": ("output_row", "MW"),
    "out-of-service output": ("out_of_service", "MW"),
}


@dataclass(frozen=True)
class Violation:
    """One broken limit. The fields are columns of the view `violations`."""

    kind: str
    element: str | None = None  # bus, branch, generator, dc_line, or one of the extra rows on outputs
    file_row: int | None = None  # from 1
    bus: int | None = None
    to_bus: int | None = None
    value: float | None = None
    limit_value: float | None = None
    unit: str | None = None
    excess_pu: float | None = None

    def __str__(self) -> str:
        if self.element is None:
            return self.kind.replace("_", " ")
        place = _in_words(self.element, self.file_row, self.bus, self.to_bus)
        what = {
            "rating": "flow",
            "out_of_service": "output, while out of service,",
            "capability": "reactive power",
            "output_row": "sum",
        }
        value, limit = beside_limit(self.value or 0.0, self.limit_value or 0.0, self.unit or "")
        figures = f"{value} {self.unit} against {limit}"
        return f"the {what.get(self.kind, self.kind.replace('_', ' '))} {place}, {figures}"


@dataclass(frozen=True, eq=False)
class _Limits:
    """lower ≤ value ≤ upper, in per unit or radians, at some rows of the buses, branches, units or terms."""

    name: str
    table: str
    rows: Ints
    value: Floats
    lower: Floats | float
    upper: Floats | float

    def excess(self) -> Floats:
        excess = np.maximum(self.lower - self.value, self.value - self.upper)
        return np.where(np.isnan(excess), np.inf, excess)


@dataclass(frozen=True)
class DispatchCheck:
    cost: float  # $/h
    max_violation: float  # per unit or radians; infinite where a value is not a number
    constraint: str  # the most violated one, in words

    @property
    def feasible(self) -> bool:
        return self.max_violation <= FEASIBILITY_TOLERANCE

    def __str__(self) -> str:
        amount = f"by {self.max_violation:.3g} p.u." if np.isfinite(self.max_violation) else "outright"
        return f"{self.constraint} is violated {amount}"


@np.errstate(over="ignore", invalid="ignore")
def check_dispatch(instance: Instance, dispatch: Dispatch) -> DispatchCheck:
    """The dispatch's cost in $/h, and its worst violation of a constraint, in per unit or radians.

    Each branch takes S = V·conj(I) at each end, with I from `Branches.admittances`. Each bus must balance,
    and voltages, angles, flows, outputs and the instance's extra rows must keep their limits.
    """
    if instance.decommit or dispatch.units_off:
        if fixed := set(dispatch.units_off) - set(instance.optional_generators):
            return DispatchCheck(np.nan, np.inf, f"the commitment of generator {min(fixed)}")
        instance = instance.committed(dispatch.units_off)
    if not dispatch.fits(instance.network):
        return DispatchCheck(np.nan, np.inf, "the need for a finite number at every bus and unit")
    worst, constraint = 0.0, "no constraint"
    for limits in _all_limits(instance, dispatch):
        if (excess := limits.excess()).max(initial=0.0) > worst:
            place = _place(instance.network, limits.table, int(limits.rows[excess.argmax()]))
            worst, constraint = float(excess.max()), f"the {limits.name} {_in_words(*place)}"
    return DispatchCheck(instance.grid.costs.at(_outputs(instance, dispatch)), worst, constraint)


@np.errstate(over="ignore", invalid="ignore")
def violations(instance: Instance, dispatch: Dispatch) -> tuple[Violation, ...]:
    """Every constraint that `check_dispatch` finds broken, the worst first."""
    if instance.decommit or dispatch.units_off:
        instance = instance.committed(dispatch.units_off)
    network, found = instance.network, []
    for limits in _all_limits(instance, dispatch):
        nearest = np.clip(limits.value, limits.lower, limits.upper)
        for at in np.flatnonzero(limits.excess() > FEASIBILITY_TOLERANCE):
            row = int(limits.rows[at])
            found.append(violation(network, limits.name, limits.table, row, limits.value[at], nearest[at]))
    return tuple(sorted(found, key=lambda one: -(one.excess_pu or 0.0)))


def violation(
    network: Network, constraint: str, table: str, row: int, value: float, limit: float
) -> Violation:
    """Of a constraint at a row, from 0, of "bus", "branch", "unit" or "row". In per unit or radians."""
    kind, unit = _CONSTRAINTS[constraint]
    scale = {"p.u.": 1.0, "degrees": 180 / np.pi}.get(unit, network.base_mva)
    value, limit = float(value), float(limit)
    excess = np.inf if np.isnan(value - limit) else abs(value - limit)
    return Violation(kind, *_place(network, table, row), scale * value, scale * limit, unit, excess)


def _outputs(instance: Instance, dispatch: Dispatch) -> Floats:
    rows = instance.grid.units.rows
    return np.concatenate([dispatch.p_mw[rows], dispatch.q_mvar[rows]]) / instance.grid.base_mva


def _all_limits(instance: Instance, dispatch: Dispatch) -> Iterator[_Limits]:
    outputs = _outputs(instance, dispatch)
    yield from _network_limits(instance, dispatch, outputs)
    yield from _unit_limits(instance, dispatch, outputs)


def _network_limits(instance: Instance, dispatch: Dispatch, outputs: Floats) -> Iterator[_Limits]:
    buses, branches, units = instance.grid.buses, instance.grid.branches, instance.grid.units
    magnitude, angle = dispatch.vm_pu[buses.rows], np.radians(dispatch.va_deg[buses.rows])
    voltage = magnitude * np.exp(1j * angle)
    v_from, v_to = voltage[branches.from_bus], voltage[branches.to_bus]
    yff, yft, ytf, ytt = branches.admittances()
    s_from, s_to = v_from * (yff * v_from + yft * v_to).conj(), v_to * (ytf * v_from + ytt * v_to).conj()
    mismatch = buses.pd + 1j * buses.qd + (buses.gs - 1j * buses.bs) * magnitude**2
    np.add.at(mismatch, branches.from_bus, s_from)
    np.add.at(mismatch, branches.to_bus, s_to)
    np.subtract.at(mismatch, units.bus, outputs[: len(units)] + 1j * outputs[len(units) :])
    difference = angle[branches.from_bus] - angle[branches.to_bus]
    reference = np.where(np.isnan(buses.fixed_angle), angle, buses.fixed_angle)
    flow = np.maximum(np.abs(s_from), np.abs(s_to))

    yield _Limits("active power balance", "bus", buses.rows, mismatch.real, 0.0, 0.0)
    yield _Limits("reactive power balance", "bus", buses.rows, mismatch.imag, 0.0, 0.0)
    yield _Limits("voltage limit", "bus", buses.rows, magnitude, buses.vmin, buses.vmax)
    yield _Limits("reference angle", "bus", buses.rows, angle, reference, reference)
    yield _Limits("rating", "branch", branches.rows, flow, -np.inf, branches.rating)
    yield _Limits("angle limit", "branch", branches.rows, difference, branches.angle_min, branches.angle_max)


def _unit_limits(instance: Instance, dispatch: Dispatch, outputs: Floats) -> Iterator[_Limits]:
    units = instance.grid.units
    active, reactive = np.split(np.array([outputs, units.lower, units.upper]), 2, axis=1)
    yield _Limits("active power limit", "unit", units.rows, *active)
    yield _Limits("reactive power limit", "unit", units.rows, *reactive)
    for rule in units.couplings:  # as a limit on the second output, whose weight is 1 or −1
        limit = (rule.limit - rule.first_weight * outputs[rule.first]) / rule.second_weight
        lower = np.where(rule.equality | (rule.second_weight < 0), limit, -np.inf)
        upper = np.where(rule.equality | (rule.second_weight > 0), limit, np.inf)
        yield _Limits(
            f"{rule.name} constraint", "unit", units.rows[rule.first], outputs[rule.second], lower, upper
        )
    extra = instance.grid.output_rows
    yield _Limits("limit", "row", np.arange(len(extra)), extra.matrix @ outputs, -np.inf, extra.limit)
    off = np.delete(np.arange(len(dispatch.p_mw)), units.rows)
    stray = np.hypot(dispatch.p_mw[off], dispatch.q_mvar[off]) / instance.grid.base_mva
    yield _Limits("out-of-service output", "unit", off, stray, 0.0, 0.0)


def unit_name(instance: Instance, row: int) -> str:
    return _in_words(*_place(instance.network, "unit", row))


def _place(network: Network, table: str, row: int) -> tuple[str, int, int | None, int | None]:
    """The element, its row from 1, its bus, and a branch's to bus."""
    if table == "row":
        return table, row + 1, None, None
    if table == "bus":
        return table, row + 1, int(network.bus_numbers[row]), None
    if table == "branch":
        return table, row + 1, int(network.branch_keys[row, 0]), int(network.branch_keys[row, 1])
    element = "generator" if network.unit_kinds[row] == UnitKind.GENERATOR else "dc_line"
    return element, int(network.unit_file_rows[row]), int(network.unit_keys[row, 0]), None


def _in_words(element: str, row: int | None, bus: int | None, to_bus: int | None) -> str:
    return {
        "bus": f"at bus {bus}",
        "branch": f"of branch {row} (bus {bus} to bus {to_bus})",
        "generator": f"of generator {row} at bus {bus}",
        "dc_line": f"of DC line {row} at bus {bus}",
        "row": f"of row {row} on the outputs",
    }[element]
