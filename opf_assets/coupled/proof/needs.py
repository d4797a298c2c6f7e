"""Needs: made from one instance's multipliers, and kept in a pool for the other periods that they cover."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from opf_assets.arrays import Bools, Floats
from opf_assets.coupled.certificate import GridNeed
from opf_assets.coupled.rules.linking import Linked
from opf_assets.grid import Instance, Outage
from opf_assets.relaxation.cutset import CliqueCuts
from opf_assets.relaxation.model.injection import PLANES
from opf_assets.relaxation.model.links import Pairs
from opf_assets.relaxation.model.model import Model, Multipliers
from opf_assets.relaxation.model.ranges import Ranges
from opf_assets.relaxation.model.tables import gather_multipliers, spread_multipliers
from opf_assets.relaxation.proof.certificate import certificate_from
from opf_assets.relaxation.proof.lagrangian import Need, Proof, need_of

Use = tuple[int, GridNeed]  # a need in a period, from 0

_OF_THE_GRID = ("bus.", "branch.", "pair.", "clique.")
_ROUNDING = 1e-11  # of the size of some terms: far more than the error of adding them up


@dataclass(frozen=True, eq=False)
class GridMultipliers:
    """Those of a proof that belong to buses and branches, by the names that a certificate gives them."""

    named: Mapping[str, Floats]
    cliques: CliqueCuts
    pairs: Pairs

    @classmethod
    def of(cls, proof: Proof) -> "GridMultipliers":
        named = spread_multipliers(proof.model, proof.multipliers)
        of_grid = {name: values for name, values in named.items() if name.startswith(_OF_THE_GRID)}
        return cls(of_grid, proof.model.cliques, proof.model.links.pairs)


def need_from(
    instance: Instance, found: GridMultipliers, unpriced: Bools, outage: Outage | None = None
) -> GridNeed | None:
    """What the multipliers say of this instance, whose live buses they must share.

    The balances that `unpriced` marks, (2, bus rows), get no price. `outage` is the one that it comes after.
    """
    limits_currents = any(name in PLANES and values.any() for name, values in found.named.items())
    model = Model(instance, found.cliques, found.pairs, Ranges.of(instance.grid) if limits_currents else None)
    multipliers = gather_multipliers(model, found.named, {})
    multipliers.rows[model.prices][unpriced[:, model.grid.buses.rows].ravel()] = 0.0
    return _need(model, multipliers, outage)


def balance_needs(instance: Instance, price: float) -> list[GridNeed]:
    """Needs that take no solver: outputs cover the demand and, with no branch, do not exceed it either."""
    model, needs = Model(instance), []
    directions = [(0, 1), (0, -1), (1, 1), (1, -1)] if len(model.links) == 0 else [(0, 1)]
    for side, sign in directions:
        multipliers = model.no_multipliers()
        multipliers.rows[model.prices].reshape(2, -1)[side] = sign * price
        needs.append(_need(model, multipliers))
    return [need for need in needs if need]


def _need(model: Model, multipliers: Multipliers, outage: Outage | None = None) -> GridNeed | None:
    instance, need = model.instance, need_of(model, multipliers)
    constant, own_prices = need.without_loads, multipliers.rows[model.prices]
    if model.ranges is not None:
        constant, own_prices = _with_currents(model, multipliers, need)
    if not (np.isfinite(multipliers.rows).all() and np.isfinite(constant)):
        return None
    prices = np.zeros((2, len(instance.network.bus)))
    prices[:, model.grid.buses.rows] = own_prices.reshape(2, -1)
    uses_spurs = (multipliers.rows[model.row_blocks["branch.spur"].span] > 0).any()
    certificate = certificate_from(model, multipliers)
    rests_on = instance.id if uses_spurs or model.ranges is not None else instance.grid_id
    own_id = GridNeed.id_of(certificate, rests_on, outage)
    return GridNeed(own_id, rests_on, constant, prices, instance.total_load_mw, certificate, outage)


def _with_currents(model: Model, multipliers: Multipliers, need: Need) -> tuple[float, Floats]:
    """The constant and the prices of a need in which limits on currents add to the weights on outputs.

    At such a bus, the price is that of its outputs. The constant makes up for what that does to its demand.
    """
    buses, units, is_limited = (
        model.grid.buses,
        model.grid.units,
        np.zeros(len(model.instance.network.bus), bool),
    )
    for block in (model.row_blocks[name] for name in PLANES):
        is_limited[block.elements[multipliers.rows[block.span] > 0]] = True
    moved = np.tile(is_limited[buses.rows[units.bus]], 2)
    prices = multipliers.rows[model.prices].copy()
    prices[model.output_prices[moved]] = -need.weights[moved]
    loads = prices * np.append(buses.pd, buses.qd)
    reach = np.maximum(np.abs(units.lower), np.abs(units.upper))[moved]
    size = abs(need.constant) + np.abs(loads).sum() + need.weight_sizes[moved] @ reach
    return float(need.constant - loads.sum() - _ROUNDING * size), prices


def unpriced_balances(linked: Linked, after_outage: bool = False) -> Bools:
    """(2, bus rows): a proof can put no price on a balance in which some output has no limit."""
    fleet = linked.fleet
    unpriced = np.zeros(fleet.demand.shape[1:], dtype=bool)
    side, unit = np.nonzero((linked.responses.unlimited if after_outage else fleet.unlimited).any(axis=1))
    unpriced[side, fleet.bus[unit]] = True
    return unpriced


class Pool:
    """Needs that hold in some period of one problem: of the intact grid, or after one of `outages`."""

    def __init__(self, linked: Linked, outages: Collection[Outage] = ()) -> None:
        self._linked, self.outages = linked, set(outages)
        self._grounds: dict[Outage | None, np.ndarray] = {}
        self._unpriced = [unpriced_balances(linked, after_outage) for after_outage in (False, True)]
        self.needs: list[GridNeed] = []
        self._places: dict[str, int] = {}
        self._holds = np.zeros((0, len(linked.problem)), dtype=bool)  # by need and period
        self._prices = np.zeros((0, self._unpriced[0].size))

    def __len__(self) -> int:
        return len(self.needs)

    def add(self, needs: Iterable[GridNeed]) -> None:
        """Those that hold in no period are passed over."""
        new: list[GridNeed] = []
        holds = []
        for need in needs:
            if need.id not in self._places and (covered := self._periods_of(need)).any():
                self._places[need.id] = len(self.needs) + len(new)
                new.append(need)
                holds.append(covered)
        if new:
            self.needs += new
            self._holds = np.vstack([self._holds, holds])
            self._prices = np.vstack([self._prices, [need.prices.ravel() for need in new]])

    def _periods_of(self, need: GridNeed) -> Bools:
        problem, outage = self._linked.problem, need.outage
        if outage is not None and outage not in self.outages:
            return np.zeros(len(problem), dtype=bool)
        if outage not in self._grounds:
            instances = (
                problem.instances if outage is None else [one.after(outage) for one in problem.emergencies]
            )
            self._grounds[outage] = np.array([[instance.grid_id, instance.id] for instance in instances])
        covered = (self._grounds[outage] == need.rests_on).any(axis=1)
        return covered & (covered.any() and not need.prices[self._unpriced[outage is not None]].any())

    def drop(self, outages: Collection[Outage]) -> None:
        """Their needs hold no longer."""
        self.outages -= set(outages)
        self._holds[[need.outage in outages for need in self.needs]] = False

    def holds(self, need: GridNeed, period: int) -> bool:
        return need.id in self._places and bool(self._holds[self._places[need.id], period])

    def nearest(self, count: int) -> list[Use]:
        """For each period, that many needs of the intact grid that were found at the most similar demand."""
        demands = np.array([instance.total_load_mw for instance in self._linked.problem.instances])
        own = [need.demand_mw if need.outage is None else np.inf for need in self.needs]
        return self._best(np.where(self._holds, np.abs(np.reshape(own, (-1, 1)) - demands), np.inf), count)

    def most_violated(self, variables: Floats, count: int, tolerance: float) -> list[Use]:
        """For each period, up to that many needs that these variables miss by more than the tolerance.

        There are as many again of outages.
        """
        ranks = np.where((missed := self.misses(variables)) > tolerance, -missed, np.inf)
        of_outages = np.array([need.outage is not None for need in self.needs], dtype=bool)[:, None]
        return [
            use
            for kind in (False, True)
            for use in self._best(np.where(of_outages == kind, ranks, np.inf), count)
        ]

    def misses(self, variables: Floats) -> Floats:
        """By need and period: the per-unit power, at the need's usual price, by which variables miss it."""
        fleet, responses = self._linked.fleet, self._linked.responses
        short = fleet.demand.copy()
        np.subtract.at(short.T, fleet.bus, variables[self._linked.x.outputs].transpose(2, 0, 1))
        constants = np.array([need.constant for need in self.needs])[:, None]
        values = constants + self._prices @ short.reshape(len(short), -1).T
        if after := [at for at, need in enumerate(self.needs) if need.outage is not None]:
            supplied = responses.most_supplied([self.needs[at] for at in after], variables)
            values[after] = (
                constants[after] + self._prices[after] @ fleet.demand.reshape(len(short), -1).T - supplied
            )
        usual = np.sqrt(2 * np.mean(self._prices**2, axis=1, keepdims=True))
        return np.where(self._holds, values / np.maximum(usual, 1e-12), -np.inf)

    def _best(self, ranks: Floats, count: int) -> list[Use]:
        order = np.argsort(ranks, axis=0, kind="stable")[:count]
        return [
            (period, self.needs[at])
            for period, places in enumerate(order.T.tolist())
            for at in places
            if ranks[at, period] < np.inf
        ]
