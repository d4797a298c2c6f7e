"""Every check of a Network. What passes can be bounded soundly, once it has costs.

Elements that are out of service need known buses and a status, and nothing else.
"""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np

from opf_assets.arrays import Bools, Floats, Ints, rank_in_group
from opf_assets.errors import InputError, InputWarning
from opf_assets.grid.columns import (
    Branch,
    BranchShunt,
    Bus,
    BusType,
    Cost,
    CostModel,
    DcLine,
    Gen,
    MergedBus,
    Storage,
)
from opf_assets.grid.costs import cost_points, lower_hull
from opf_assets.grid.network import EXTRA_TABLES, TABLES, Network
from opf_assets.grid.units import units_in_service

LARGEST_BUS_NUMBER = 2**31 - 1
HUGE = 1e30  # beyond this, squares and products of the data overflow
TINY = 1e-12

# A piecewise cost is convex "but for rounding" within a cent, plus this share of its range, of its envelope.
ROUNDING_DOLLARS = 0.01
ROUNDING_SHARE = 1e-3

Column = Bus | Gen | Branch | Cost | DcLine | BranchShunt | MergedBus | Storage
COLUMNS: dict[str, type[Column]] = {
    "bus": Bus,
    "gen": Gen,
    "branch": Branch,
    "gencost": Cost,
    "dcline": DcLine,
    "dclinecost": Cost,
    "branch_shunt": BranchShunt,
    "merged_buses": MergedBus,
    "storage": Storage,
}


@dataclass(frozen=True)
class Origin:
    """Where a network came from: a file or a name, and the line or own name of each row if known."""

    source: str
    lines: Mapping[str, Ints] = field(default_factory=dict)
    labels: Mapping[str, Sequence[str]] = field(default_factory=dict)

    def error(self, cause: str, table: str = "", row: int = 0) -> InputError:
        lines = self.lines.get(table, ())
        line = f", line {lines[row]}" if row < len(lines) and lines[row] else ""
        labels = self.labels.get(table, ())
        label = f", {labels[row]}" if row < len(labels) and labels[row] else ""
        return InputError(f"{self.source}{line}{label}: {cause}")


def validate(network: Network, origin: Origin | None = None) -> None:
    """Raise an InputError for the first fault. A network without costs passes: see `require_costs`."""
    origin = origin or Origin(network.name)
    _check_shapes(network, origin)
    bus, gen, branch, gencost, dcline, dclinecost = (_Table(network, name, origin) for name in TABLES)
    shunt, merged, storage = (_Table(network, name, origin) for name in EXTRA_TABLES)
    connected = _check_buses(bus)
    _check_merged_buses(network, merged)
    _check_connections(network, gen, Gen.GEN_STATUS, Gen.GEN_BUS)
    _check_connections(network, branch, Branch.BR_STATUS, Branch.F_BUS, Branch.T_BUS)
    _check_connections(network, dcline, DcLine.BR_STATUS, DcLine.F_BUS, DcLine.T_BUS)

    ends = [connected[network.bus_rows(branch[end])] for end in (Branch.F_BUS, Branch.T_BUS)]
    branch.active = (branch[Branch.BR_STATUS] != 0) & ends[0] & ends[1]
    running = units_in_service(network, connected, ())
    gen.active, dcline.active = running[: len(gen)], running[len(gen) : len(gen) + len(dcline)]
    _check_branches(network, branch)
    shunt.active = branch.active[: len(shunt)]
    shunt.finite(*BranchShunt)
    _check_generators(gen)
    _check_capability_curves(gen)
    _check_dc_lines(dcline)
    _check_storage(network, storage)

    gencost.active = np.resize(gen.active, len(gencost))
    dclinecost.active = dcline.active[: len(dclinecost)]
    limits = np.vstack([network.gen[:, [Gen.PMIN, Gen.PMAX]], network.gen[:, [Gen.QMIN, Gen.QMAX]]])
    _check_costs(gencost, limits)
    # A negative limit binds a DC line's to end, and so leaves the from end, which has the cost, unlimited.
    flows = network.dcline[:, [DcLine.PMIN, DcLine.PMAX]]
    _check_costs(dclinecost, np.where(flows >= 0, flows, [-np.inf, np.inf]))


def require_costs(network: Network) -> None:
    if len(network.gencost) == 0:
        raise InputError(
            f"{network.name} has no generator costs, so there is no optimum to bound: give a table of costs "
            "with --costs FILE (costs= in Python), minimise losses with --costs uniform, or add mpc.gencost"
        )


def require_no_storage(network: Network) -> None:
    if len(network.storage):
        raise InputError(
            f"{network.name} has storage units (mpc.storage), which tie periods together: use opf schedule, "
            "or remove the field to bound one period without them"
        )


class _Table:
    def __init__(self, network: Network, name: str, origin: Origin) -> None:
        self.name, self.origin = name, origin
        self.values: Floats = getattr(network, name)
        self.active: Bools = np.ones(len(self.values), dtype=np.bool_)  # the rows that checks look at

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, column: Column) -> Floats:
        return self.values[:, column]

    def error(self, row: int, cause: str) -> InputError:
        return self.origin.error(f"{self.name} row {row + 1}: {cause}", self.name, row)

    def refuse(self, wrong: Bools | np.bool_, cause: str) -> None:
        if fault := self._fault(wrong & self.active, cause):
            raise fault

    def warn(self, notable: Bools, cause: str) -> None:
        if fault := self._fault(notable & self.active, cause):
            warnings.warn(str(fault), InputWarning, stacklevel=2)

    def _fault(self, wrong: Bools, cause: str) -> InputError | None:
        """The cause may quote the first such row's values by column, as in `{PMAX}`."""
        rows = np.flatnonzero(wrong)
        if len(rows) == 0:
            return None
        values = {column.name: f"{self.values[rows[0], column]:.12g}" for column in COLUMNS[self.name]}
        others = ", ".join(str(row + 1) for row in rows[1:6]) + (", …" if len(rows) > 6 else "")
        also = f" ({len(rows)} rows in all; also {others})" if others else ""
        return self.error(int(rows[0]), cause.format_map(values) + also)

    def finite(self, *columns: Column) -> None:
        for column in columns:
            cause = f"{_is(column)}, but must be a finite number smaller than {HUGE:g}"
            self.refuse(~(np.abs(self[column]) < HUGE), cause)

    def ordered(self, low: Column, high: Column) -> None:
        for column, absent in ((low, -np.inf), (high, np.inf)):
            cause = f"{_is(column)}, but must be a number smaller than {HUGE:g}, or {absent} for no limit"
            self.refuse(~(np.abs(self[column]) < HUGE) & (self[column] != absent), cause)
        self.refuse(self[low] > self[high], f"{_is(low)}, which is above {high.name}, {{{high.name}}}")


def _is(column: Column) -> str:
    return f"{column.name} is {{{column.name}}}"


def _is_whole(values: Floats, least: int, most: int) -> Bools:
    return (values >= least) & (values <= most) & (values == np.floor(values))


def _check_shapes(network: Network, origin: Origin) -> None:
    if not TINY < network.base_mva < 1 / TINY:
        raise origin.error(f"baseMVA is {network.base_mva:g}, but must be a positive number", "baseMVA")
    for name, columns in COLUMNS.items():
        shape, more = getattr(network, name).shape, " or more" if columns is Cost else ""
        if len(shape) != 2 or shape[1] < len(columns) or (shape[1] > len(columns) and not more):
            raise origin.error(f"{name} must be a table of {len(columns)}{more} columns, not {shape}", name)
    for name in ("bus", "gen"):
        if len(getattr(network, name)) == 0:
            raise origin.error(f"the {name} table has no rows")
    gens, lines = len(network.gen), len(network.dcline)
    if len(network.gencost) not in (0, gens, 2 * gens):
        cause = f"gencost has {len(network.gencost)} rows, but {gens} generators need {gens}"
        raise origin.error(f"{cause}, or {2 * gens} with reactive costs", "gencost")
    if len(network.dclinecost) not in (0, lines):
        raise origin.error(
            f"dclinecost has {len(network.dclinecost)} rows for {lines} DC lines", "dclinecost"
        )
    if len(network.branch_shunt) not in (0, len(network.branch)):
        cause = f"branch_shunt has {len(network.branch_shunt)} rows for {len(network.branch)} branches"
        raise origin.error(cause, "branch_shunt")
    if len(network.bus_names) not in (0, len(network.bus)):
        raise origin.error(f"there are {len(network.bus_names)} bus names for {len(network.bus)} buses")
    if network.bus_coordinates.shape not in ((0, 2), (len(network.bus), 2)):
        raise origin.error(f"bus_coordinates needs x and y for each of the {len(network.bus)} buses")
    for what, labels in (("names", network.gen_names), ("kinds", network.gen_kinds)):
        if len(labels) not in (0, gens):
            raise origin.error(f"there are {len(labels)} generator {what} for {gens} generators")


def _check_buses(bus: _Table) -> Bools:
    """Returns which buses are not isolated."""
    numbers = bus[Bus.BUS_I]
    cause = f"bus number {{BUS_I}} is not a whole number from 1 to {LARGEST_BUS_NUMBER}"
    bus.refuse(~_is_whole(numbers, 1, LARGEST_BUS_NUMBER), cause)
    bus.refuse(
        rank_in_group(numbers.astype(np.int64)) > 0, "bus number {BUS_I} is already used by an earlier row"
    )
    cause = "bus {BUS_I} has type {BUS_TYPE}: use 1 (PQ), 2 (PV), 3 (reference) or 4 (isolated)"
    bus.refuse(~_is_whole(bus[Bus.BUS_TYPE], BusType.PQ, BusType.NONE), cause)
    bus.finite(Bus.PD, Bus.QD, Bus.BUS_AREA, Bus.ZONE)

    bus.active = bus[Bus.BUS_TYPE] != BusType.NONE
    if not bus.active.any():
        raise bus.origin.error("every bus has type 4 (isolated), so there is no grid", "bus")
    bus.finite(Bus.GS, Bus.BS, Bus.VMAX)
    bus.refuse(bus[Bus.VMAX] < TINY, "VMAX is {VMAX}, but must be positive; type 4 switches a bus off")
    bus.ordered(Bus.VMIN, Bus.VMAX)
    unknown_angle = (bus[Bus.BUS_TYPE] == BusType.REF) & ~(np.abs(bus[Bus.VA]) < HUGE)
    bus.refuse(unknown_angle, "VA is {VA}, but a reference bus needs a finite angle")
    return bus.active


def _check_merged_buses(network: Network, merged: _Table) -> None:
    for column in MergedBus:
        known = np.isin(merged[column], network.bus_numbers[~network.isolated])
        merged.refuse(~known, f"{_is(column)}, but there is no such bus in service")
    own, host = (network.bus_rows(merged[column]) for column in MergedBus)
    merged.refuse(rank_in_group(own) > 0, "bus {BUS_I} is already merged by an earlier row")
    merged.refuse(np.isin(host, own), "the host, bus {HOST}, is itself merged into a bus")
    merged.refuse(
        network.bus[own, Bus.BUS_TYPE] == BusType.REF, "bus {BUS_I} is a reference bus: make it the host"
    )
    hosts = network.hosting_bus[host]
    merged.refuse(
        hosts[:, Bus.VMIN] > hosts[:, Bus.VMAX],
        "bus {BUS_I} is tied to bus {HOST}, and no voltage is within the limits of all the buses tied there",
    )


def _check_connections(network: Network, table: _Table, status: Column, *ends: Column) -> None:
    for end in ends:
        table.refuse(~np.isin(table[end], network.bus[:, Bus.BUS_I]), f"{_is(end)}, but there is no such bus")
    table.finite(status)


def _check_branches(network: Network, branch: _Table) -> None:
    # Parts of MATPOWER multiply the admittance by the status, and other parts do not.
    branch.refuse(branch[Branch.BR_STATUS] != 1, "BR_STATUS is {BR_STATUS}: use 1 (in service) or 0")
    cause = "the branch joins bus {F_BUS} to itself: correct one end, or set BR_STATUS to 0"
    branch.refuse(branch[Branch.F_BUS] == branch[Branch.T_BUS], cause)
    start, end = (network.host_rows[network.bus_rows(branch[at])] for at in (Branch.F_BUS, Branch.T_BUS))
    branch.refuse(start == end, "buses {F_BUS} and {T_BUS} are merged, so the branch must be out of service")
    branch.finite(Branch.BR_R, Branch.BR_X, Branch.BR_B, Branch.TAP, Branch.SHIFT)
    branch.refuse(
        np.hypot(branch[Branch.BR_R], branch[Branch.BR_X]) < TINY,
        "the branch from bus {F_BUS} to bus {T_BUS} has zero impedance: merge the two buses, or give it a "
        "small reactance such as 1e-4",
    )
    tap = branch[Branch.TAP]
    branch.refuse((tap != 0) & (tap < TINY), "TAP is {TAP}: use a positive ratio, or 0 for a line")
    branch.refuse(~(branch[Branch.RATE_A] >= 0), "RATE_A is {RATE_A}: use a positive rating, or 0 for none")
    branch.ordered(Branch.ANGMIN, Branch.ANGMAX)


def _check_generators(gen: _Table) -> None:
    gen.ordered(Gen.PMIN, Gen.PMAX)
    gen.ordered(Gen.QMIN, Gen.QMAX)
    load, low, high = (gen[Gen.PMIN] < 0) & (gen[Gen.PMAX] == 0), gen[Gen.QMIN], gen[Gen.QMAX]
    gen.refuse(
        load & ((low == 0) | (high == 0)) & (np.isinf(low) | np.isinf(high)),
        "a dispatchable load (PMIN < 0 = PMAX) needs a finite QMIN and QMAX, as they set its power factor",
    )
    gen.warn(
        load & (low != 0) & (high != 0),
        "PMIN < 0 = PMAX marks a dispatchable load in MATPOWER, which then needs QMIN or QMAX to be 0; as "
        "neither is, the unit is read as an ordinary generator with no fixed power factor, as PGLib means it",
    )


def _check_capability_curves(gen: _Table) -> None:
    low, high = gen[Gen.QMIN], gen[Gen.QMAX]
    gen.finite(Gen.PC1, Gen.PC2)
    curve = [Gen.QC1MIN, Gen.QC1MAX, Gen.QC2MIN, Gen.QC2MAX]
    has_curve = (gen[Gen.PC1] != 0) | (gen[Gen.PC2] != 0)
    points = gen.values[:, curve]
    gen.refuse(has_curve & ~(np.abs(points) < HUGE).all(axis=1), "the capability curve is not finite")
    has_curve &= ~((low == high) & (points == low[:, None]).all(axis=1))  # MATPOWER lets a fixed Q pass
    remedy = "correct it, or set PC1 and PC2 to 0 for no curve"
    cause = "the capability curve needs PC1 < PC2, not {PC1} and {PC2}"
    gen.refuse(has_curve & (gen[Gen.PC1] >= gen[Gen.PC2]), f"{cause}: {remedy}")
    empty = (gen[Gen.QC1MAX] <= gen[Gen.QC1MIN]) & (gen[Gen.QC2MAX] <= gen[Gen.QC2MIN])
    gen.refuse(has_curve & empty, f"the capability curve leaves no room for reactive power: {remedy}")


def _check_dc_lines(dcline: _Table) -> None:
    dcline.ordered(DcLine.PMIN, DcLine.PMAX)
    dcline.ordered(DcLine.QMINF, DcLine.QMAXF)
    dcline.ordered(DcLine.QMINT, DcLine.QMAXT)
    dcline.finite(DcLine.LOSS0, DcLine.LOSS1)
    dcline.refuse(dcline[DcLine.LOSS1] >= 1, "LOSS1 is {LOSS1}, but is a share of the flow: 0.01 for 1%")


def _check_storage(network: Network, storage: _Table) -> None:
    """A store is taken only where the model of a schedule is exactly PowerModels'."""
    known = np.isin(storage[Storage.STORAGE_BUS], network.bus_numbers[~network.isolated])
    storage.refuse(~known, "STORAGE_BUS is {STORAGE_BUS}, but there is no such bus in service")
    storage.refuse(storage[Storage.STATUS] != 1, "STATUS is {STATUS}: use 1, or remove the row")
    storage.finite(*(column for column in Storage if column != Storage.THERMAL_RATING))
    otherwise = "or remove the field and give the store to `opf schedule --storage`"
    for column in (Storage.R, Storage.X, Storage.P_LOSS, Storage.Q_LOSS):
        cause = f"{_is(column)}, but a store's impedance and standing losses are not supported"
        storage.refuse(storage[column] != 0, f"{cause}: set it to 0, {otherwise}")
    storage.ordered(Storage.QMIN, Storage.QMAX)
    storage.ordered(Storage.ENERGY, Storage.ENERGY_RATING)
    for column in (Storage.ENERGY, Storage.CHARGE_RATING):
        storage.refuse(storage[column] < 0, f"{_is(column)}, but must not be negative")
    storage.refuse(
        storage[Storage.DISCHARGE_RATING] <= 0, f"{_is(Storage.DISCHARGE_RATING)}, but must be positive"
    )
    for column in (Storage.CHARGE_EFFICIENCY, Storage.DISCHARGE_EFFICIENCY):
        share = storage[column]
        storage.refuse((share <= 0) | (share > 1), f"{_is(column)}, but must be above 0 and at most 1")
    most_mw = np.maximum(storage[Storage.CHARGE_RATING], storage[Storage.DISCHARGE_RATING])
    most_mvar = np.maximum(-storage[Storage.QMIN], storage[Storage.QMAX])
    storage.refuse(
        ~(storage[Storage.THERMAL_RATING] >= np.hypot(most_mw, most_mvar)),
        "THERMAL_RATING is {THERMAL_RATING}, but one that can bind is not supported: narrow the limits on MW "
        f"and MVAr until it cannot, {otherwise}",
    )


def _check_costs(costs: _Table, limits: Floats) -> None:
    """`limits` has the least and the greatest power of each row."""
    model, count, numbers = costs[Cost.MODEL], costs[Cost.NCOST], costs.values[:, Cost.COST :]
    piecewise, polynomial = model == CostModel.PW_LINEAR, model == CostModel.POLYNOMIAL
    costs.refuse(~costs.values.any(axis=1), "the unit is in service and has no cost: give it one")
    costs.refuse(~piecewise & ~polynomial, "MODEL is {MODEL}: use 1 (piecewise linear) or 2 (polynomial)")
    costs.refuse(~_is_whole(count, 0, 2**31), "NCOST is {NCOST}, but must count the coefficients or points")
    count = np.where(costs.active, count, 0)[:, None]
    used, place = np.where(piecewise[:, None], 2 * count, count), np.arange(numbers.shape[1])
    cause = f"NCOST is {{NCOST}}, which needs more than the {len(place)} values that follow it"
    costs.refuse(used[:, 0] > len(place), cause)
    costs.refuse(((place < used) & ~(np.abs(numbers) < HUGE)).any(axis=1), "the cost is not finite")

    degree = count - 1 - place
    costs.refuse(
        polynomial & ((degree > 2) & (numbers != 0)).any(axis=1),
        "the cost is a polynomial of degree above 2: fit a quadratic or a convex piecewise-linear cost to it",
    )
    costs.refuse(
        polynomial & ((degree == 2) & (numbers < 0)).any(axis=1),
        "the cost is non-convex (its quadratic coefficient is negative): replace it by a convex one, such as "
        "the line through its values at the two limits",
    )
    for row in np.flatnonzero(piecewise & costs.active):
        if fault := _curve_fault(
            costs.values[row].tobytes(), *np.isinf(limits[row]), _fixed_at(*limits[row])
        ):
            raise costs.error(int(row), f"the piecewise-linear cost {fault}")


def _fixed_at(least: float, most: float) -> float | None:
    return least if least == most else None


@lru_cache(maxsize=8192)  # each period's changes have the same curves checked again
def _curve_fault(row: bytes, no_least: bool, no_most: bool, fixed_at: float | None) -> str | None:
    points = cost_points(np.frombuffer(row))
    power, cost = points.T
    if len(points) < 2:
        fixed_there = len(points) == 1 and fixed_at == power[0]
        return None if fixed_there else "needs two different points: add one, or use a polynomial"
    if (steps := np.diff(power)).min() < TINY:
        at = steps.argmin()
        return f"must have increasing MW, but {power[at + 1]:.12g} follows {power[at]:.12g}"
    excess = cost - np.interp(power, *lower_hull(points).T)
    if excess.max() > ROUNDING_DOLLARS + ROUNDING_SHARE * np.ptp(cost):
        return (
            f"is non-convex: at {power[excess.argmax()]:.12g} MW it is {excess.max():.4g} $/h above its "
            "convex envelope; remove that point, or change the costs so that the slopes never fall"
        )
    first, last = (np.diff(cost) / steps)[[0, -1]]
    if no_least and no_most and first - last > 1e-14 * abs(first):
        return (
            "is non-convex by rounding and has no limits, so it has no convex envelope: remove inner points"
        )
    return None
