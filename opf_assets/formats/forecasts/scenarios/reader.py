"""Scenarios in a change table, with the meaning of MATPOWER's apply_changes and scale_load."""

from dataclasses import dataclass

import numpy as np

from opf_assets.arrays import Bools, Floats, Ints, positions
from opf_assets.errors import InputError
from opf_assets.formats import limits
from opf_assets.formats.change_table import (
    EQUIPMENT,
    ChangeTable,
    How,
    LoadCode,
    Target,
    changed,
    read_change_table,
)
from opf_assets.formats.forecasts.forecast import Content
from opf_assets.formats.forecasts.scenarios.changes import ScenarioChanges, changes_equipment
from opf_assets.formats.forecasts.values import magnitudes
from opf_assets.formats.messages import listed, warn
from opf_assets.formats.options import ForecastOptions
from opf_assets.formats.periods.period import Period
from opf_assets.formats.tables.sources import Source
from opf_assets.grid import Loads, Network
from opf_assets.grid.columns import Bus, Gen

_OF_LOADS = (Target.CT_TLOAD, Target.CT_TAREALOAD)
_OF_BUSES = (Target.CT_TBUS, Target.CT_TAREABUS)
_AREA_WIDE = (Target.CT_TAREALOAD, Target.CT_TAREABUS)
_FIXED = (LoadCode.CT_LOAD_FIX_PQ, LoadCode.CT_LOAD_FIX_P)
_ALL = (LoadCode.CT_LOAD_ALL_PQ, LoadCode.CT_LOAD_ALL_P)
_PD, _QD = Bus.PD + 1, Bus.QD + 1


@dataclass(frozen=True, eq=False)
class ScenarioDemand:
    table: ChangeTable
    sets: tuple[Ints, ...]
    case: Loads
    areas: Floats
    served: Bools
    dispatchable: Floats  # the most that each bus's dispatchable loads can take, in MW
    keep_power_factor: bool

    def __call__(self, index: int) -> Loads:
        table = self.table
        pd_mw, qd_mvar = self.case.pd_mw.copy(), self.case.qd_mvar.copy()
        growth, given = np.ones(len(pd_mw)), np.zeros(len(pd_mw), dtype=bool)
        for change in self.sets[index]:
            buses, column = self._buses(change), table.column[change]
            if table.target[change] in _OF_LOADS:
                factor = self._factor(change, pd_mw, buses)
                pd_mw[buses] *= factor
                growth[buses] *= factor
                if abs(column) <= LoadCode.CT_LOAD_DIS_PQ:
                    qd_mvar[buses] *= factor
                    given[buses] = True
            elif column == _PD:
                old = pd_mw[buses]
                new = changed(old, table.how[change], table.value[change])
                growth[buses] *= np.divide(new, old, out=np.ones(len(old)), where=old != 0)
                pd_mw[buses] = new
            else:
                qd_mvar[buses] = changed(qd_mvar[buses], table.how[change], table.value[change])
                given[buses] = True
        return Loads(pd_mw, np.where(given | (not self.keep_power_factor), qd_mvar, qd_mvar * growth))

    def reached(self, per_bus: Floats) -> Floats:
        """For each change, the sum over the buses that it applies to."""
        numbers, of_bus = np.unique(self.areas.astype(np.int64), return_inverse=True)
        by_area = np.bincount(of_bus, per_bus)[positions(self.table.row, numbers)]
        by_row = np.append(per_bus.sum(), per_bus).take(self.table.row, mode="clip")
        return np.where(self.table.targets(*_AREA_WIDE), by_area, by_row)

    def _buses(self, change: int) -> Ints | slice:
        row = self.table.row[change]
        if self.table.target[change] in _AREA_WIDE:
            return np.flatnonzero(self.areas == row)
        return slice(row - 1, row) if row else slice(None)

    def _factor(self, change: int, pd_mw: Floats, buses: Ints | slice) -> float:
        how, value = self.table.how[change], self.table.value[change]
        if how == How.CT_REL:
            return float(value)
        # As in MATPOWER, isolated buses count in the total that is scaled, but not in the one added to.
        wanted = value + (pd_mw[buses] @ self.served[buses] if how == How.CT_ADD else 0)
        wanted, present = wanted - self.dispatchable[buses].sum(), pd_mw[buses].sum()
        if present == 0 and wanted != 0:
            raise InputError(
                f"{self.table.at(change)}: the change `{self.table.name(change)}` scales demand where there "
                "is none. Set PD in the bus table (CT_TBUS) instead."
            )
        return float(wanted / present) if present else 1.0


def read_scenarios(source: Source, network: Network, options: ForecastOptions) -> Content:
    table = read_change_table(source.path, source.data)
    limits.enforce(source.path, len(np.unique(table.label)), limits.MAX_PERIODS, "periods")
    of_equipment = changes_equipment(table, network)
    _require_known_changes(table, of_equipment)
    table.require_rows(table.targets(Target.CT_TLOAD, Target.CT_TBUS), len(network.bus), "bus")
    table.require_equipment(network)
    labels, sets = zip(*table.sets(), strict=True)
    demand = ScenarioDemand(
        table=table,
        sets=tuple(changes[~of_equipment[changes]] for changes in sets),
        case=Loads.of(network),
        areas=_areas(table, network),
        served=~network.isolated,
        dispatchable=_dispatchable(network),
        keep_power_factor=options.keep_power_factor,
    )
    _require_fixed_loads(demand)
    _try_doubtful_sets(demand)
    if not options.trust_units:
        _require_megawatts(demand)
    periods = tuple(Period(label) for label in labels)
    if not of_equipment.any():
        return Content(periods, demand)
    equipment = ScenarioChanges(table, tuple(changes[of_equipment[changes]] for changes in sets), network)
    equipment.require_valid()
    _require_same_dispatchable(demand, equipment)
    return Content(periods, demand, changes=equipment)


def _require_known_changes(table: ChangeTable, of_equipment: Bools) -> None:
    of_loads = table.targets(*_OF_LOADS) & np.isin(np.abs(table.column), (*_FIXED, *_ALL))
    of_buses = table.targets(*_OF_BUSES) & np.isin(table.column, (_PD, _QD))
    table.refuse(
        ~(of_loads | of_buses | of_equipment),
        "is not one that a period may make. It may change fixed demand, the limits, costs and status of "
        "generators, and the limits and status of branches. Make any other change in the case file.",
    )
    lifts_limit = table.targets(*EQUIPMENT["gen"], *EQUIPMENT["branch"]) & np.isinf(table.value)
    table.refuse(~np.isfinite(table.value) & ~lifts_limit, "has no finite value.")


def _require_same_dispatchable(demand: ScenarioDemand, equipment: ScenarioChanges) -> None:
    """MATPOWER counts dispatchable loads in a total, so the two cannot change in one period."""
    table, network = demand.table, equipment.network
    totals = table.targets(*_OF_LOADS) & ((table.how != How.CT_REL) | np.isin(np.abs(table.column), _ALL))
    of_pmin = table.targets(*EQUIPMENT["gen"]) & (table.column == Gen.PMIN + 1)
    possible = of_pmin.any() or (network.gen[:, Gen.PMIN] < 0).any()
    for index, changes in enumerate(demand.sets) if possible else ():
        if totals[changes].any() and len(equipment.sets[index]):
            moved = _dispatchable(equipment(index).applied(network)) != demand.dispatchable
            if not moved.any():
                continue
            table.refuse(
                totals & (demand.reached(moved * 1.0) > 0) & (table.label == table.label[changes[0]]),
                "scales demand among dispatchable loads that the same period changes. Use CT_LOAD_FIX_P or "
                "CT_LOAD_FIX_PQ with CT_REL, or set PD in the bus table (CT_TBUS).",
            )


def _areas(table: ChangeTable, network: Network) -> Floats:
    """What the table means by each bus's area."""
    area_wide = table.targets(*_AREA_WIDE)
    named = np.unique(table.row[area_wide])
    areas, zones = network.bus[:, Bus.BUS_AREA], network.bus[:, Bus.ZONE]
    # Only a table that names exactly the case's zones is taken to mean them: a mistyped area is not.
    if len(named) and not np.isin(named, areas).any() and np.array_equal(named, np.unique(zones)):
        warn(
            f"{table.path} names the areas {listed(named.tolist())}, which {network.name} has only as zones. "
            "They are read as zones."
        )
        return zones
    table.require_areas(area_wide, areas)
    return areas


def _dispatchable(network: Network) -> Floats:
    gen = network.gen
    loads = gen[(gen[:, Gen.PMIN] < 0) & (gen[:, Gen.PMAX] == 0) & (gen[:, Gen.GEN_STATUS] > 0)]
    rows = network.bus_rows(loads[:, Gen.GEN_BUS])
    return np.bincount(rows, -loads[:, Gen.PMIN], len(network.bus)).astype(np.float64)


def _require_fixed_loads(demand: ScenarioDemand) -> None:
    table = demand.table
    involved = np.isin(np.abs(table.column), _ALL) | (table.how == How.CT_ADD)
    table.refuse(
        table.targets(*_OF_LOADS) & involved & (demand.reached(demand.dispatchable) > 0),
        "involves dispatchable loads, which a forecast cannot change. Use CT_LOAD_FIX_P or CT_LOAD_FIX_PQ, "
        "with CT_REP or CT_REL.",
    )


def _try_doubtful_sets(demand: ScenarioDemand) -> None:
    """Builds the periods that may scale demand that is not there, so that they fail now and not mid-run."""
    table = demand.table
    empty = np.abs(demand.reached(demand.case.pd_mw)) < 1e-9
    doubtful = np.where(table.targets(*_OF_LOADS), empty | (table.value <= 0), table.column == _PD)
    scales = table.targets(*_OF_LOADS) & (table.how != How.CT_REL)
    for index, changes in enumerate(demand.sets):
        if doubtful[changes].any() and scales[changes].any():
            demand(index)


def _require_megawatts(demand: ScenarioDemand) -> None:
    table, case = demand.table, demand.case
    size = np.hypot(case.pd_mw, case.qd_mvar) + demand.dispatchable
    buses = np.where(table.targets(*_OF_BUSES), demand.reached(np.ones(len(size))), 1)
    usual = np.append(demand.reached(size) / buses, size.max())
    too_high = (table.how != How.CT_REL) & (np.abs(table.value) > magnitudes.ceilings(usual)[:-1])
    table.refuse(
        too_high & table.targets(*_OF_LOADS, *_OF_BUSES), f"looks like kW given as MW. {magnitudes.ADVICE}"
    )
