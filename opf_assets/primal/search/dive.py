"""From part shares to a commitment: decide a few units, solve again from the last point, and repeat."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from opf_assets.arrays import Bools, Floats, Ints
from opf_assets.primal.feasibility import FEASIBILITY_TOLERANCE
from opf_assets.primal.model.polar import PolarModel
from opf_assets.primal.solvers.newton import Iterate, Newton
from opf_assets.primal.solvers.runs import GiveUp
from opf_assets.watch import Watch

ROUGHNESS = 1e5  # costs to 1e-4 are enough to choose by
_RESTART = Newton(barrier=1e-5, iteration_limit=25)  # a decision that takes longer counts as infeasible


@dataclass(frozen=True)
class _Tuning:
    """Rises in cost are counted in slight ones. Effort is counted in iterations, so that no clock matters."""

    whole: float = 0.01  # a share this near to 0 or 1 needs no decision of its own
    slight: float = 1e-4  # of the cost: a rise that is not worth a second look
    steep: float = 100  # a choice that costs more is put off until nothing else is left
    near_enough: float = 10  # this near to the cost with part shares, no better commitment is sought
    hurried_rise: float = 4  # what a choice may cost unweighed once the dive is hurried; it grows from there
    search_effort: int = 50  # for seeking a better commitment, once there is one
    careful_effort: int = 150  # for weighing both sides of each choice; after that the dive is hurried
    large_grid: int = 1000  # buses, from which one unit is so small a part of the cost that less care will do
    large_careful_effort: int = 60
    most_effort: int = 600  # for going back on choices while there is no commitment at all
    giving: float = 1e-3  # per unit: an output that is more than a rough solve leaves of a zero
    plunge_rise: float = 15  # what a plunge may cost in all
    low_price: float = 0.5  # of the median price: under it, a bus is taken to lie behind a full line
    worth_running: float = 0.7  # share of the loss from stopping a shut-in unit that running it may cost
    first_batch: int = 4  # units that are decided together at first
    # The barrier of each start from a parent, and the number of steps over which it must get somewhere.
    restarts: tuple[tuple[float, int], ...] = ((_RESTART.barrier, 2), (2e-3, 5))
    sway: float = 0.2  # how far earlier roundings may move a share before it is rounded


_TUNING = _Tuning()


@dataclass(frozen=True, eq=False)
class Node:
    """The optimum with some shares decided."""

    point: Iterate[PolarModel]
    decided: Floats  # by share: 0, 1 or NaN

    @cached_property
    def shares(self) -> Floats:
        """A unit that gives power at no share, as one without limits can, counts as half on."""
        variables, x = self.point.model.variables, self.point.x
        shares = variables.shares
        giving = np.abs(x[variables.output[shares.outputs]]) > _TUNING.giving
        unlimited = (np.isinf(shares.upper - shares.lower) & giving).any(axis=0)
        return np.where(unlimited, np.maximum(x[variables.share], 0.5), x[variables.share])

    @property
    def doubt(self) -> Floats:
        return np.minimum(self.shares, 1 - self.shares)

    @property
    def split_count(self) -> int:
        return int((self.doubt > _TUNING.whole).sum())

    @cached_property
    def shut_in(self) -> Floats:
        """By undecided unit behind a full line: how much more its power would be worth outside, in $/h."""
        point, model = self.point, self.point.model
        units, prices = model.variables.shares.units, model.prices(point.y / point.scale)[0]
        usual, local = np.median(prices), prices[model.grid.units.bus[units]]
        power = point.x[model.variables.output[units]] * model.grid.base_mva
        is_behind = np.isnan(self.decided) & (local < _TUNING.low_price * usual) & (usual > 0)
        return np.where(is_behind, power * (usual - local), 0.0)

    def rounding(self, units: Ints | Bools) -> Floats:
        return self.deciding(units, self.shares[units].round())

    def deciding(self, units: Ints | Bools | int, choices: Floats | float) -> Floats:
        decided = self.decided.copy()
        decided[units] = choices
        return decided


class _Choice(NamedTuple):
    """Decisions that have not been solved for."""

    cost: float  # the least that they are expected to lead to
    parent: Node
    decided: Floats


class Dive:
    """A plunge. If that fails, depth first, then back to the cheapest choice that was passed over."""

    def __init__(self, root: Iterate[PolarModel], watch: Watch) -> None:
        shares = root.model.variables.shares
        self._watch, self._root = watch, Node(root, np.full(len(shares), np.nan))
        self._slight = _TUNING.slight * max(abs(root.cost), 1 / root.scale)
        self._size = np.clip(np.abs([shares.lower, shares.upper]).max(axis=(0, 1)), 1e-6, 100.0)
        is_large = len(root.model.grid.buses) >= _TUNING.large_grid
        self._careful_effort = _TUNING.large_careful_effort if is_large else _TUNING.careful_effort
        self._passed_over: list[_Choice] = []
        self.iterations = self.confirming_iterations = 0  # the effort of the search is the first alone
        self.best: Node | None = None
        self.unconfirmed: Node | None = None  # the cheapest commitment that held only roughly

    def run(self) -> None:
        """Afterwards `best` is the cheapest whole commitment that was found, if any."""
        top = self._past_full_lines() or self._root
        self.best = self._plunge(top)
        if not self.best:
            self._descend(top)
        if not self.best and top is not self._root:
            self._descend(self._root)
        while self._passed_over and not self._done:
            # With no commitment yet, the latest choice is the likeliest cause, and the quickest to undo.
            if self.best:
                self._passed_over.sort(key=lambda choice: -choice.cost)
            cost, parent, decided = self._passed_over.pop()
            if cost < self._to_beat:
                self._descend(self._solved(parent, decided, self._to_beat))
        self.best = self.best or self._rounding_up()
        root, below = self._root.point, self.best.point.cost if self.best else np.inf
        if root.cost + root.reduced_costs[root.model.variables.share].sum() < below:  # all units on may do
            self.best = self._solved(self._root, np.ones(len(self._size)), below) or self.best

    @property
    def _done(self) -> bool:
        near_enough = self._to_beat < self._root.point.cost + _TUNING.near_enough * self._slight
        effort = _TUNING.search_effort if self.best else _TUNING.most_effort
        return near_enough or self.iterations >= effort or self._watch.expired()

    @property
    def _hurried(self) -> bool:
        return self.iterations > self._careful_effort

    @property
    def _cheap(self) -> float:
        """A rise that is taken without a look at the other side."""
        if not self._hurried:
            return self._slight
        return self._slight * (_TUNING.hurried_rise * (self.iterations / self._careful_effort) ** 2)

    @property
    def _to_beat(self) -> float:
        return self.best.point.cost - self._slight if self.best else np.inf

    def _past_full_lines(self) -> Node | None:
        """First decide the units that a full line shuts in, while the others are still free to make room.

        They all run, unless that costs nearly as much as the power that one of them would be missed for.
        """
        node: Node | None = self._root
        root_cost, stopping = self._root.point.cost, list[_Choice]()
        while node and (split := np.flatnonzero((node.doubt > _TUNING.whole) & (node.shut_in > 0))).size:
            unit = int(split[np.argmin(node.shut_in[split])])
            stopping.append(_Choice(node.point.cost + node.shut_in[unit], node, node.deciding(unit, 0.0)))
            least = min(stopping, key=lambda choice: choice.cost)
            running = np.flatnonzero((node.shares > _TUNING.whole) & (node.shut_in > 0))
            below = root_cost + _TUNING.worth_running * (least.cost - root_cost)
            if not (node := self._solved(node, node.deciding(running, 1.0), below)):
                node, stopping = self._solved(least.parent, least.decided, np.inf), []
        return node

    def _plunge(self, top: Node) -> Node | None:
        """Round all split shares at once, again and again. Where no voltage hangs on a unit, that will do."""
        node: Node | None = top
        below = top.point.cost + _TUNING.plunge_rise * self._slight
        while node and np.isnan(node.decided).any():
            undecided, split = np.isnan(node.decided), node.doubt > _TUNING.whole
            # After the first round running units stay on, or part shares would pass from one to the next.
            settled = undecided & ~split & (node.shares > 0.5) & (node is not top)
            if (node.shares[split] > 0.5).any():
                node = self._solved(node, node.rounding(split | settled), below)
            elif (whole := self._solved(node, node.rounding(undecided), below)) or not split.any():
                return whole
            else:  # a need that is only ever rounded down would pass through every idle unit
                settled[np.argmax(node.shares * split)] = True
                node = self._solved(node, node.deciding(settled, 1.0), below)
        return node

    def _descend(self, node: Node | None) -> None:
        """Decide twice as many units after a step that cost little, and one alone after one that did not."""
        batch, age = _TUNING.first_batch, np.ones(len(self._size))
        while node:
            # In a hurry, running units stay on, or a part share would pass from one to the next.
            if self._hurried and node.split_count:
                running = np.flatnonzero((node.shares >= 1 - _TUNING.whole) & np.isnan(node.decided))
                node = Node(node.point, node.deciding(running, 1.0))
            undecided = np.flatnonzero(np.isnan(node.decided))
            if not len(undecided):
                self.best = node
            if not len(undecided) or self._watch.expired() or (self.best and self._done):
                return
            age += node.doubt > _TUNING.whole  # a unit that stays split is where the difficulty lies
            order = undecided[np.argsort(-(node.doubt * self._size * age**2)[undecided], kind="stable")]
            if child := self._together(node, order, batch):
                node, batch = child, 2 * batch
            elif not node.split_count and (child := self._against_rounding(node, undecided)):
                node = child
            else:
                cheap = node.point.cost + self._cheap
                node = self._better_side(node, int(order[0]))
                batch = 2 if node and node.point.cost < cheap else 1

    def _rounding_up(self) -> Node | None:
        """When every descent fails: start the most wanted unit, and stop none until no other is wanted."""
        node: Node | None = self._root
        while node and not self._watch.expired():
            undecided = np.flatnonzero(np.isnan(node.decided))
            if not node.split_count and (whole := self._solved(node, node.rounding(undecided), np.inf)):
                return whole
            if not len(undecided):
                return None
            wanted = undecided[np.argmax((node.doubt * self._size)[undecided])]
            node = self._solved(node, node.deciding(int(wanted), 1.0), np.inf)
        return None

    def _together(self, node: Node, order: Ints, batch: int) -> Node | None:
        """Round the first few split shares, and in the end the whole ones too, if that costs little."""
        is_split = node.doubt[order] > _TUNING.whole
        split, whole = order[is_split], order[~is_split]
        decided = node.deciding(split[:batch], self._rounded(node.shares, split[:batch]))
        allowance = self._cheap * 2
        if not len(split):
            decided, allowance = node.rounding(whole), _TUNING.steep * self._slight
        elif len(split[:batch]) == 1:
            return None
        return self._solved(node, decided, min(node.point.cost + allowance, self._to_beat))

    def _against_rounding(self, node: Node, undecided: Ints) -> Node | None:
        """Where whole shares cannot be rounded, a sliver of some unit is needed: run it."""
        unit = int(undecided[np.argmax((node.doubt * self._size)[undecided])])
        nearer = float(node.shares[unit].round())
        self._passed_over.append(_Choice(node.point.cost, node, node.deciding(unit, nearer)))
        return self._solved(node, node.deciding(unit, 1 - nearer), self._to_beat)

    def _rounded(self, shares: Floats, units: Ints) -> Floats:
        """A near call makes up for how earlier ones were rounded, so that capacity stays much the same."""
        choices, owed = [], 0.0
        for share, size in zip(shares[units], self._size[units], strict=True):
            choices.append(float(share + np.clip(owed / size, -_TUNING.sway, _TUNING.sway) >= 0.5))
            owed += (share - choices[-1]) * size
        return np.array(choices)

    def _better_side(self, node: Node, unit: int) -> Node | None:
        """The nearer side, unless the other is cheaper or leaves fewer units split.

        The nearer side often costs nothing and only hands the part share on to the next unit.
        """
        nearer = float(node.shares[unit] >= (_TUNING.whole if self._hurried else 0.5))
        near, far = node.deciding(unit, nearer), node.deciding(unit, 1 - nearer)
        cost = node.point.cost
        steep = min(cost + _TUNING.steep * self._slight, self._to_beat)
        first = self._solved(node, near, steep)
        if (
            first
            and first.point.cost < cost + self._cheap
            and (self._hurried or first.split_count < node.split_count)
        ):
            self._passed_over.append(_Choice(cost + self._slight, node, far))
            return first
        second = self._solved(
            node, far, min(first.point.cost + 2 * self._slight, self._to_beat) if first else self._to_beat
        )
        if first and second:
            first, second = sorted(
                (first, second), key=lambda side: side.point.cost + 2 * self._slight * side.split_count
            )
            self._passed_over.append(_Choice(second.point.cost, node, second.decided))
        elif first:
            self._passed_over.append(_Choice(first.point.cost, node, far))
        elif steep < self._to_beat and (not second or second.point.cost > steep):
            first = self._solved(node, near, second.point.cost if second else self._to_beat)
            if first and second:
                self._passed_over.append(_Choice(second.point.cost, node, far))
        return first or second

    def _solved(self, parent: Node, decided: Floats, below: float) -> Node | None:
        """From close to the parent's limits, which is quickest, and from further inside if that jams."""
        limits, newton = parent.point.model.limits(decided), replace(_RESTART, below=below)
        for barrier, patience in _TUNING.restarts:
            point = parent.point.within(limits, barrier)
            run = newton.finish(point, self._watch, _when_jammed(point, patience), ROUGHNESS)
            self.iterations += run.iterations + 1
            if run.converged or point.floor > below or not point.jammed(patience):
                break
        node = Node(point, decided)
        return node if run.converged and point.cost < below and self._confirmed(node) else None

    def _confirmed(self, node: Node) -> bool:
        """Rough tolerances, summed over many buses, can hide that a whole commitment is a little short."""
        if np.isnan(node.decided).any() or node.point.model.seeks_relief:
            return True
        self.confirming_iterations += _RESTART.finish(node.point, self._watch).iterations
        if node.point.violation < FEASIBILITY_TOLERANCE / 10:
            return True
        if not self.unconfirmed or node.point.cost < self.unconfirmed.point.cost:
            self.unconfirmed = node
        return False


def _when_jammed(point: Iterate[PolarModel], patience: int) -> GiveUp:
    return lambda failing: point.jammed(patience)
