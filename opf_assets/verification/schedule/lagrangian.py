"""What a schedule's certificate proves, in outward-rounded arithmetic.

In every schedule of a leaf's case, cost ≥ cost + Σ multiplier·g, over the needs, the rows and the splits.
The right side falls apart into a term for each unit and store, and the least of each is a closed form or a
dynamic programme.
"""

import math
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from opf_assets.arrays import Floats
from opf_assets.coupled.certificate import Leaf, ScheduleCertificate
from opf_assets.grid.problem import Problem
from opf_assets.verification.interval import between, exact, least_total
from opf_assets.verification.lagrangian import minimum
from opf_assets.verification.schedule.entries import read_entries
from opf_assets.verification.schedule.fleet import Fleet
from opf_assets.verification.schedule.needs import Needs
from opf_assets.verification.schedule.patterns import Patterns
from opf_assets.verification.schedule.rows import Rows
from opf_assets.verification.schedule.running import Running
from opf_assets.verification.schedule.tree import Side, cases
from opf_assets.verification.schedule.weights import Weights
from opf_assets.verification.tree import BrokenTree


@dataclass(frozen=True)
class Proved:
    value: float  # $: at most the cost of every schedule; or, for a ray, positive if there is none
    faults: tuple[str, ...]  # what was refused, and so left out
    need_faults: tuple[str, ...] = ()
    needs_derived: int = 0


@np.errstate(all="ignore")
def proved_by(problem: Problem, certificate: ScheduleCertificate, set_aside: Collection[int] = ()) -> Proved:
    """Of the schedules that are secure against the problem's contingencies, but for those at these places."""
    if certificate.kind not in ("bound", "ray"):
        return Proved(-math.inf, (f"{certificate.kind!r} is no kind of certificate",))
    if not certificate.periods:
        return _by_tree(problem, certificate, set_aside)
    if certificate.needs or certificate.nodes or certificate.leaves:
        return Proved(-math.inf, ("it has both a tree and the periods' own certificates",))
    return _by_periods(problem, certificate)


def _by_tree(problem: Problem, certificate: ScheduleCertificate, set_aside: Collection[int]) -> Proved:
    fleet = Fleet(problem)
    needs = Needs(fleet, certificate.needs, set_aside)
    try:
        sides = cases(problem, certificate.nodes)
        if len(sides) != len(certificate.leaves):
            raise BrokenTree(f"has {len(sides):,} cases, but multipliers for {len(certificate.leaves):,}")
    except BrokenTree as fault:
        return Proved(-math.inf, (f"the tree {fault}",), tuple(needs.faults), len(needs))
    lagrangian = _Lagrangian(fleet, needs, certificate.kind == "ray")
    values, faults = [], []
    for number, (above, leaf) in enumerate(zip(sides, certificate.leaves, strict=True), start=1):
        own: list[str] = []
        values.append(lagrangian.least(leaf, above, own))
        faults += [f"in leaf {number}, {fault}" for fault in own]
    return Proved(min(values), tuple(faults), tuple(needs.faults), len(needs))


class _Lagrangian:
    def __init__(self, fleet: Fleet, needs: Needs, ray: bool) -> None:
        self._fleet, self._needs, self._ray = fleet, needs, ray
        self._rows, self._running, self._patterns = (
            Rows(self._fleet),
            Running(self._fleet),
            Patterns(self._fleet),
        )

    def least(self, leaf: Leaf, above: tuple[Side, ...], faults: list[str]) -> float:
        total = Weights(self._fleet.shape)
        self._needs.add(
            total, read_entries("the factor of a need", leaf.needs, self._needs.holds, False, faults)
        )
        self._rows.add(total, leaf.rules, faults)
        splits = np.asarray(leaf.splits, dtype=np.float64)
        if splits.shape == (len(above),) and (np.isfinite(splits) & (splits >= 0)).all():
            for side, multiplier in zip(above, splits.tolist(), strict=True):
                side.add(total, multiplier)
        else:
            faults.append("each split above it needs one finite multiplier, zero or more")
        running = self._running.least(total, self._ray)
        units = self._patterns.least(running, total.on("start").low, total.on("stop").low, self._ray)
        box = between(0.0, self._fleet.most_response)
        moves = (total.on("rise") * box).low, (total.on("fall") * box).low
        return _with_units(units, *total.constants, *moves, *self._least_stores(total))

    def _least_stores(self, total: Weights) -> tuple[Floats, Floats]:
        """A store charges or discharges, never both, and holds from its floor to its capacity."""
        fleet, problem = self._fleet, self._fleet.problem
        at = (np.arange(len(problem))[:, None], problem.store_units)
        charging = total.on("c")[at] * between(0.0, -fleet.pmin[at])
        discharging = total.on("d")[at] * between(0.0, fleet.pmax[at])
        capacities = np.tile(problem.stores.energy_mwh, (len(problem), 1))
        floors = np.zeros_like(capacities)
        floors[-1] = problem.stores.final_mwh
        holding = total.on("e")[at] * (between(floors, capacities) / fleet.base_mva)
        return np.minimum(charging.low, discharging.low), holding.low


def _by_periods(problem: Problem, certificate: ScheduleCertificate) -> Proved:
    """Leaving out the outages and the rules between the periods only lowers the bound."""
    if len(certificate.periods) != len(problem):
        return Proved(-math.inf, (f"it has {len(certificate.periods):,} periods, not {len(problem):,}",))
    values, faults = np.full(len(problem), -np.inf), []
    for period, (label, own) in enumerate(zip(problem.labels, certificate.periods, strict=True)):
        if own is not None and own.kind == certificate.kind:
            least = minimum(problem.instances[period], own)
            values[period] = least.value
            faults += [f"in period {label}, {fault}" for fault in least.faults]
        elif certificate.kind == "bound":
            faults.append(f"period {label} has no certificate of a bound")
    if certificate.kind == "ray":
        return Proved(float(values.max()), tuple(faults))
    fleet = Fleet(problem)
    nothing = np.zeros(fleet.shape)
    switching = Patterns(fleet).least(Running(fleet).free(), nothing, nothing, ray=False)
    return Proved(_with_units(switching, (exact(values) * problem.hours).low), tuple(faults))


def _with_units(units: Floats, *others: Floats) -> float:
    """A unit with no possible pattern leaves no schedule at all."""
    return math.inf if np.isposinf(units).any() else least_total(units, *others)
