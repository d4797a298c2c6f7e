"""Outages that leave an island whose demand is outside what its units can give. No solver is needed."""

from dataclasses import dataclass
from weakref import WeakKeyDictionary

import numpy as np

from opf_assets.arrays import Bools, Ints
from opf_assets.grid import Instance, Outage
from opf_assets.primal.explain.wording import figure
from opf_assets.primal.feasibility import FEASIBILITY_TOLERANCE, Violation, violation
from opf_assets.primal.outages.islands import Loss, Topology
from opf_assets.text import counted

_BURNT = 0.1  # the share of a surplus island's output that its branches are thought able to lose

_TOPOLOGIES: WeakKeyDictionary[Instance, Topology] = WeakKeyDictionary()


@dataclass(frozen=True)
class CutOff:
    relief_mva: float  # the gap between demand and the units' range, before losses
    reason: str
    limit: Violation | None


def cut_off(emergency: Instance, outage: Outage) -> CutOff | None:
    """Of the islands that the outage touches. A surplus that losses might take up is left to `examine`."""
    if emergency not in _TOPOLOGIES:
        _TOPOLOGIES[emergency] = Topology(emergency)
    loss, grid = _TOPOLOGIES[emergency].loss(outage), emergency.grid
    if not (loss.split or len(loss.units)):
        return None
    branches = grid.branches
    ends = loss.island[np.array([branches.from_bus[loss.branches], branches.to_bus[loss.branches]])]
    touched = np.union1d(ends[:, ends[0] != ends[1]], loss.island[grid.units.bus[loss.units]])
    found = [one for island in touched if (one := _unbalanced(emergency, loss, loss.island == island))]
    if not found:
        return None
    worst = max(found, key=lambda one: one.relief_mva)
    return CutOff(sum(one.relief_mva for one in found), worst.reason, worst.limit)


def _unbalanced(instance: Instance, loss: Loss, inside: Bools) -> CutOff | None:
    grid, buses = instance.grid, instance.grid.buses
    here = inside[grid.units.bus]
    here[loss.units] = False
    units = np.flatnonzero(here)
    if not len(units):
        return _unsupplied(instance, np.flatnonzero(inside))
    lower, upper, optional = grid.units.lower[units], grid.units.upper[units], grid.units.optional[units]
    with np.errstate(invalid="ignore"):  # no shunt, at a voltage that has no limit
        shunts = np.nan_to_num(buses.gs[inside] * np.array([buses.vmin[inside], buses.vmax[inside]]) ** 2)
    least, most = buses.pd[inside].sum() + np.sort(shunts, axis=0).sum(axis=1)
    supply = np.where(optional, np.maximum(upper, 0.0), upper).sum()
    if least - supply > FEASIBILITY_TOLERANCE:
        return _short(instance, np.flatnonzero(inside), least, supply)
    forced = np.where(optional, np.minimum(lower, 0.0), lower)
    if least > FEASIBILITY_TOLERANCE and (optional & (lower > 0)).all():  # one of them has to run
        forced[lower.argmin()] = lower.min()
    closed = np.delete(inside[grid.branches.from_bus], loss.branches).any()
    if forced.sum() * (1 - _BURNT if closed and forced.sum() > 0 else 1) - most > FEASIBILITY_TOLERANCE:
        return _stranded(instance, int(units[forced.argmax()]), forced[forced != 0].tolist(), most)
    return None


def _unsupplied(instance: Instance, buses: Ints) -> CutOff | None:
    grid = instance.grid
    active, reactive = np.abs([grid.buses.pd[buses], grid.buses.qd[buses]]).sum(axis=1)
    if max(active, reactive) <= FEASIBILITY_TOLERANCE:
        return None
    kind, amount, unit = ("active", active, "MW") if active else ("reactive", reactive, "MVAr")
    place, row = _where(instance, buses)
    limit = violation(instance.network, f"{kind} power balance", "bus", row, amount, 0.0)
    reason = f"it cuts off {_amount(amount * grid.base_mva)} {unit} at {place}"
    return CutOff(float(active + reactive) * grid.base_mva, reason, limit)


def _short(instance: Instance, buses: Ints, demand: float, supply: float) -> CutOff:
    base, (place, row) = instance.grid.base_mva, _where(instance, buses)
    limit = violation(instance.network, "active power balance", "bus", row, demand - supply, 0.0)
    reason = f"it cuts off {_amount(demand * base)} MW at {place}"
    if 2 * len(buses) > len(instance.grid.buses):
        reason = f"it leaves {_amount(supply * base)} MW of units for {_amount(demand * base)} MW of demand"
    elif supply > 0:
        reason += f", where the units give only {_amount(supply * base)} MW"
    return CutOff(float(demand - supply) * base, reason, limit)


def _stranded(instance: Instance, unit: int, minima: list[float], demand: float) -> CutOff:
    base, row, total = instance.grid.base_mva, int(instance.grid.units.rows[unit]), sum(minima)
    if total <= 0:
        bus = int(instance.grid.buses.rows[instance.grid.units.bus[unit]])
        reason = f"it strands {_amount((total - demand) * base)} MW of negative demand"
        limit = violation(instance.network, "active power balance", "bus", bus, demand - total, 0.0)
        return CutOff(float(total - demand) * base, f"{reason} near bus {limit.bus}", limit)
    others = f" and {counted(len(minima) - 1, 'other unit')}" if minima[1:] else ""
    name = instance.network.unit_name(row)
    reason = f"it strands {name}{others}, which cannot run below {_amount(total * base)} MW"
    if abs(demand) > FEASIBILITY_TOLERANCE:
        reason += f", with {_amount(demand * base)} MW of demand"
    limit = violation(
        instance.network, "active power limit", "unit", row, max(minima) + demand - total, max(minima)
    )
    return CutOff(float(total - demand) * base, reason, limit)


def _where(instance: Instance, buses: Ints) -> tuple[str, int]:
    """The buses that have demand, in words, and the row of the one that has most."""
    live = instance.grid.buses
    demand = np.abs(live.pd[buses]) + np.abs(live.qd[buses])
    row, others = int(live.rows[buses[demand.argmax()]]), int(np.count_nonzero(demand)) - 1
    more = f" and {counted(others, 'other bus')}" if others > 0 else ""
    return f"bus {instance.network.bus_numbers[row]}{more}", row


def _amount(value: float) -> str:
    return figure(value).removesuffix(".00")
