"""Needs: made from one instance's multipliers, and kept in a pool for the other periods that they cover."""

from collections.abc import Iterable

import numpy as np

from opf_assets.arrays import Bools, Floats
from opf_assets.coupled.certificate import GridNeed
from opf_assets.coupled.model.fleet import Fleet
from opf_assets.grid import Instance
from opf_assets.relaxation.model.model import Model, Multipliers
from opf_assets.relaxation.model.tables import gather_multipliers, spread_multipliers
from opf_assets.relaxation.proof.certificate import certificate_from
from opf_assets.relaxation.proof.lagrangian import Proof, need_of

Use = tuple[int, GridNeed]  # a need in a period, from 0

_OF_THE_GRID = ("bus.balance_", "branch.", "pair.", "clique.")


def need_from(instance: Instance, proof: Proof, unpriced: Bools) -> GridNeed | None:
    """What the grid's multipliers in a proof say of this instance, whose buses and branches it must share.

    The balances that `unpriced` marks, (2, bus rows), get no price.
    """
    source = proof.model
    model = Model(instance, source.cliques, source.links.pairs)
    named = spread_multipliers(source, proof.multipliers)
    of_grid = {name: values for name, values in named.items() if name.startswith(_OF_THE_GRID)}
    multipliers = gather_multipliers(model, of_grid, {})
    multipliers.rows[model.prices][unpriced[:, model.grid.buses.rows].ravel()] = 0.0
    return _need(model, multipliers)


def balance_needs(instance: Instance, price: float) -> list[GridNeed]:
    """Needs that take no solver: outputs cover the demand and, with no branch, do not exceed it either."""
    model, needs = Model(instance), []
    directions = [(0, 1), (0, -1), (1, 1), (1, -1)] if len(model.links) == 0 else [(0, 1)]
    for side, sign in directions:
        multipliers = model.no_multipliers()
        multipliers.rows[model.prices].reshape(2, -1)[side] = sign * price
        needs.append(_need(model, multipliers))
    return [need for need in needs if need]


def _need(model: Model, multipliers: Multipliers) -> GridNeed | None:
    instance, constant = model.instance, need_of(model, multipliers).without_loads
    if not (np.isfinite(multipliers.rows).all() and np.isfinite(constant)):
        return None
    prices = np.zeros((2, len(instance.network.bus)))
    prices[:, model.grid.buses.rows] = multipliers.rows[model.prices].reshape(2, -1)
    uses_spurs = (multipliers.rows[model.row_blocks["branch.spur"].span] > 0).any()
    certificate = certificate_from(model, multipliers)
    rests_on = instance.id if uses_spurs else instance.grid_id
    return GridNeed(
        GridNeed.id_of(certificate, rests_on), rests_on, constant, prices, instance.total_load_mw, certificate
    )


class Pool:
    """Needs that hold in some period of one problem."""

    def __init__(self, fleet: Fleet) -> None:
        self._fleet, instances = fleet, fleet.problem.instances
        self._grounds = np.array([[instance.grid_id, instance.id] for instance in instances])
        # (2, bus rows): a proof can put no price on a balance in which some output has no limit.
        self.unpriced = np.zeros(fleet.demand.shape[1:], dtype=bool)
        side, unit = np.nonzero(fleet.unlimited.any(axis=1))
        self.unpriced[side, fleet.bus[unit]] = True
        self.needs: list[GridNeed] = []
        self._ids: set[str] = set()
        self._holds = np.zeros((0, len(instances)), dtype=bool)  # by need and period
        self._prices = np.zeros((0, self.unpriced.size))

    def __len__(self) -> int:
        return len(self.needs)

    def add(self, needs: Iterable[GridNeed]) -> None:
        """Those that hold in no period are passed over."""
        new, holds = [], []
        for need in needs:
            covered = (self._grounds == need.rests_on).any(axis=1)
            if covered.any() and need.id not in self._ids and not need.prices[self.unpriced].any():
                self._ids.add(need.id)
                new.append(need)
                holds.append(covered)
        if new:
            self.needs += new
            self._holds = np.vstack([self._holds, holds])
            self._prices = np.vstack([self._prices, [need.prices.ravel() for need in new]])

    def holds(self, need: GridNeed, period: int) -> bool:
        return need.id in self._ids and need.rests_on in self._grounds[period]

    def nearest(self, count: int) -> list[Use]:
        """For each period, that many needs that were found at the most similar demand."""
        demands = np.array([instance.total_load_mw for instance in self._fleet.problem.instances])
        distance = np.abs(np.array([need.demand_mw for need in self.needs]).reshape(-1, 1) - demands)
        return self._best(np.where(self._holds, distance, np.inf), count)

    def most_violated(self, outputs: Floats, count: int, tolerance: float) -> list[Use]:
        """For each period, up to that many needs that these outputs miss by more than the tolerance."""
        return self._best(np.where((missed := self.misses(outputs)) > tolerance, -missed, np.inf), count)

    def misses(self, outputs: Floats) -> Floats:
        """By need and period: the per-unit power, at the need's usual price, by which outputs miss it."""
        short = self._fleet.demand.copy()
        np.subtract.at(short.T, self._fleet.bus, outputs.transpose(2, 0, 1))
        values = np.array([need.constant for need in self.needs])[:, None]
        values = values + self._prices @ short.reshape(len(short), -1).T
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
