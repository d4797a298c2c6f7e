"""From part shares to a commitment: decide a few units, solve again from the last point, and repeat."""

from dataclasses import dataclass

import numpy as np

from opf_assets.arrays import Floats, Ints
from opf_assets.primal.newton import Iterate, Newton
from opf_assets.watch import Watch

ROUGHNESS = 1e4  # costs to 1e-5 are enough to choose by
RESTART_BARRIER = 1e-4
_STEP_LIMIT = 25  # iterations, beyond which a decision counts as having no dispatch
_WHOLE = 0.01  # a share this near to 0 or 1 needs no decision of its own
_SLIGHT = 1e-4  # of the cost: a rise that is not worth a second look
# In iterations: until then look for better choices, then take the first that works, then give up.
_CAREFUL_EFFORT, _MOST_EFFORT = 150, 600


@dataclass(frozen=True, eq=False)
class Node:
    point: Iterate
    decided: Floats  # by share: 0, 1 or NaN

    @property
    def shares(self) -> Floats:
        """A unit that gives power at no share, as one without limits can, counts as half on."""
        variables, x = self.point.model.variables, self.point.x
        shares = variables.shares
        unlimited = np.isinf(shares.upper - shares.lower) & (
            np.abs(x[variables.output[shares.outputs]]) > 1e-3
        )
        return np.where(unlimited.any(axis=0), np.maximum(x[variables.share], 0.5), x[variables.share])

    def deciding(self, units: Ints, choices: Floats | float) -> Floats:
        decided = self.decided.copy()
        decided[units] = choices
        return decided


class Dive:
    """Depth first, then back to the cheapest choice that was passed over, while the effort allows."""

    def __init__(self, root: Iterate, watch: Watch) -> None:
        self._watch, self._root = watch, Node(root, np.full(len(root.model.variables.share), np.nan))
        self._slight = _SLIGHT * max(abs(root.cost), 1 / root.scale)
        shares = root.model.variables.shares
        self._size = np.minimum(np.abs([shares.lower, shares.upper]).max(axis=(0, 1)), 100.0) + 1e-6
        self._passed_over: list[tuple[float, Node, Floats]] = []  # the least cost, the parent, the decisions
        self.iterations = 0
        self.best: Node | None = None

    def run(self) -> None:
        self._descend(self._root)
        self.consider_all_on()
        while self._passed_over and (self._careful or self.best is None) and not self._spent:
            # With no commitment yet, the latest choice is the likeliest cause, and the quickest to undo.
            if self.best:
                self._passed_over.sort(key=lambda entry: -entry[0])
            cost, parent, decided = self._passed_over.pop()
            if cost < self._to_beat and (node := self._solved(parent, decided, self._to_beat)):
                self._descend(node)

    def consider_all_on(self) -> None:
        root = self._root.point
        least = root.cost + root.reduced_costs[root.model.variables.share].sum()
        below = self.best.point.cost if self.best else np.inf
        if least < below and (node := self._solved(self._root, np.ones(len(self._size)), below)):
            self.best = node

    @property
    def _careful(self) -> bool:
        return self.iterations < _CAREFUL_EFFORT

    @property
    def _spent(self) -> bool:
        return (
            self.iterations >= _MOST_EFFORT
            or self._watch.expired()
            or (self.best is not None and self.iterations > 1.3 * _CAREFUL_EFFORT)
        )

    @property
    def _to_beat(self) -> float:
        return self.best.point.cost - self._slight if self.best else np.inf

    def _descend(self, node: Node | None) -> None:
        batch = 1
        while node and not self._spent:
            undecided, shares = np.flatnonzero(np.isnan(node.decided)), node.shares
            if not len(undecided):
                self.best = node
                return
            doubt = np.minimum(shares, 1 - shares)
            order = undecided[np.argsort(-(doubt * self._size)[undecided], kind="stable")]
            split = order[doubt[order] > _WHOLE]
            child = None
            if not len(split):
                child = self._solved(node, node.deciding(order, shares[order].round()), self._to_beat)
            elif not self._careful:
                whole = order[doubt[order] <= _WHOLE]
                child = self._solved(
                    node,
                    node.deciding(
                        np.append(whole, split[:batch]),
                        np.append(shares[whole].round(), self._rounded(shares, split[:batch])),
                    ),
                    min(self._to_beat, node.point.cost + 5 * batch * self._slight),
                )
            elif min(batch, len(split)) > 1:
                decided = node.deciding(split[:batch], self._rounded(shares, split[:batch]))
                child = self._solved(node, decided, min(node.point.cost + 2 * self._slight, self._to_beat))
            if child:
                node, batch = child, 2 * batch
                continue
            child = self._better_side(node, int(split[0] if len(split) else order[0]))
            batch = 2 if child and child.point.cost < node.point.cost + self._slight else 1
            node = child

    def _rounded(self, shares: Floats, units: Ints) -> Floats:
        """Each unit makes up for how the larger ones were rounded, so that their capacity stays much the same."""
        choices, owed = [], 0.0
        for share, size in zip(shares[units], self._size[units], strict=True):
            choices.append(float(share + owed / size >= 0.5))
            owed += (share - choices[-1]) * size
        return np.array(choices)

    def _better_side(self, node: Node, unit: int) -> Node | None:
        """The nearer side, unless it costs much and the other costs less."""
        nearer = float(node.shares[unit] >= 0.5)
        near, far = (node.deciding(np.array([unit]), side) for side in (nearer, 1 - nearer))
        first = self._solved(node, near, self._to_beat)
        if first and first.point.cost < node.point.cost + self._slight:
            self._passed_over.append((node.point.cost + self._slight, node, far))
            return first
        second = self._solved(node, far, first.point.cost if first else self._to_beat)
        if first:
            self._passed_over.append((first.point.cost, node, near if second else far))
        return second or first

    def _solved(self, parent: Node, decided: Floats, below: float) -> Node | None:
        point = parent.point.within(parent.point.model.limits(decided), RESTART_BARRIER)
        run = Newton(RESTART_BARRIER, _STEP_LIMIT, below).finish(point, self._watch, roughness=ROUGHNESS)
        self.iterations += run.iterations + 1
        return Node(point, decided) if run.converged and point.cost < below else None
