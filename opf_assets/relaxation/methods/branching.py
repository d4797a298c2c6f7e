"""Branch and bound over commitments, with no solve of the grid: a node mixes the proofs that are at hand."""

import heapq
from dataclasses import dataclass
from itertools import count

import numpy as np

from opf_assets.arrays import Floats
from opf_assets.relaxation.proof.lagrangian import Proof
from opf_assets.relaxation.proof.tree import OFF, ON, OPEN, mixed_terms, with_tree
from opf_assets.relaxation.solvers.fleet import Fleet, Mix
from opf_assets.relaxation.solvers.scaling import Scaling


@dataclass(frozen=True)
class _Tuning:
    """How the tree is grown. None of it bears on what a tree proves."""

    # Each mix is also tried at prices a little higher and lower, which shows what a choice would gain.
    log_scales: tuple[float, ...] = (0.0, -0.3, -0.1, -0.04, -0.015, -0.005, 0.005, 0.015, 0.04, 0.1, 0.3)
    least_gain: float = 1e-5  # share of the bound under which a gain is none, being the solvers' tolerance
    sure_gain: float = 1e-4  # share of the bound that both sides of a choice must gain, to split with no LP
    steps_per_mix: int = 10  # steps that need no LP are cheap, but must end too
    whole: float = 1e-3  # a share this near to 0 or 1 is a choice made
    # Share from which a proposal starts a unit: one too many costs less than one too few.
    start_above: float = 0.3


_TUNING = _Tuning()


@dataclass(frozen=True)
class Commitment:
    """The generators that run and those that are off, by their rows from 1."""

    on: tuple[int, ...]
    off: tuple[int, ...]


@dataclass(eq=False)
class _Node:
    state: np.ndarray  # OFF, OPEN or ON for each unit that gains by being off
    bound: float
    mix: int  # the one that proves it
    unit: int = -1
    children: tuple["_Node", ...] = ()


class Branching:
    """A tree over the units that gain by being off, grown at its lowest leaf.

    For factors f ≥ 0 on the proofs' needs, a leaf's bound in $/h is Σ f·constant plus, for each unit, the
    least of cost + Σ f·weights·outputs if it is on, zero if it is off, and the lesser if it is open.
    """

    def __init__(self, root: Proof) -> None:
        self.model, self._sets = root.model, list[Proof]()
        self._shared = root.model.variables.shared
        self._rows = root.model.grid.units.rows[self._shared] + 1
        self._fleet = Fleet(root.model, Scaling(root.model).money)
        self._mixes: list[Floats] = []
        self._open = np.zeros(0)  # what each mix proves with every unit open
        self._gains = np.zeros((2, len(self._shared), 0))  # and what it gains with each off, or on
        self.add(root)
        self._root = _Node(np.full(len(self._shared), OPEN, dtype=np.int8), -np.inf, 0)
        self._order = count()
        self._leaves = [(-np.inf, 0, self._root)]

    @property
    def bound(self) -> float:
        """The least of the leaves, in $/h. It is −inf until the tree has grown."""
        return self._leaves[0][0]

    @property
    def leaf_count(self) -> int:
        """Of the whole tree, of which `proof` may keep less."""
        return len(self._leaves)

    def add(self, proof: Proof) -> None:
        """Let later mixes use this proof, which must be on the tree's own model."""
        if np.isfinite(proof.need.constant):
            self._sets.append(proof)
            self._fleet.add(proof.need)
            self._try(np.eye(len(self._sets))[-1])

    def grow(self, enough: float, most_mixes: int) -> None:
        """Raise or split the lowest leaf, until its bound is `enough` or is that of a whole commitment."""
        for _ in range(_TUNING.steps_per_mix * most_mixes):
            node = self._leaves[0][2]
            if node.bound >= enough or most_mixes == 0:
                return
            values = self._values(node.state)
            if self._raised(node, values):
                continue
            if (unit := self._sure_gain(node, values)) is None:
                most_mixes -= 1
                if (mix := self._fleet.mix(node.state)) is None:
                    return
                self._try(mix.factors)
                if self._raised(node, values := self._values(node.state)):
                    continue
                if (unit := _least_decided(mix)) is None:
                    return
            self._split(node, unit, values)

    def proposal(self) -> Commitment | None:
        """A whole commitment within the lowest leaf, reached by starting the units that are in doubt."""
        state = self._leaves[0][2].state
        while (mix := self._fleet.mix(state)) is not None:
            if (unit := _least_decided(mix)) is None:
                return self._commitment(np.where(mix.shares > 0.5, ON, OFF))
            state = state.copy()
            state[unit] = ON if mix.shares[unit] > _TUNING.start_above else OFF
        return None

    def proof(self) -> Proof:
        """With as little of the tree as proves its bound."""
        nodes, mixes, waiting = [], [], [self._root]
        while waiting:
            node = waiting.pop()
            if node.bound < self.bound:
                nodes.append(self._rows[node.unit])
                waiting += reversed(node.children)
            else:
                nodes.append(0)
                mix = self._mixes[node.mix]
                mixes.append(np.pad(mix, (0, len(self._sets) - len(mix))))
        return with_tree(self._sets, np.array(nodes), np.array(mixes))

    def _try(self, factors: Floats) -> None:
        mixes, optional = np.outer(np.exp(_TUNING.log_scales), factors), self.model.grid.units.optional
        of_grid, running = mixed_terms(self._sets, mixes)
        values = of_grid + np.where(optional, np.minimum(running, 0.0), running).sum(axis=1)
        usable = np.isfinite(values)
        running = running[usable][:, self._shared].T
        self._mixes += list(mixes[usable])
        self._open = np.append(self._open, values[usable])
        self._gains = np.concatenate([self._gains, np.maximum([-running, running], 0.0)], axis=2)

    def _values(self, state: np.ndarray) -> Floats:
        return self._open + self._gains[0, state == OFF].sum(axis=0) + self._gains[1, state == ON].sum(axis=0)

    def _raised(self, node: _Node, values: Floats) -> bool:
        """Whether the lowest leaf gains by a newer mix. It then takes its new place in the queue."""
        best = values.max(initial=-np.inf)
        if not best - _TUNING.least_gain * abs(best) > node.bound:
            return False
        node.bound, node.mix = float(best), int(values.argmax())
        heapq.heapreplace(self._leaves, (node.bound, -next(self._order), node))
        return True

    def _sure_gain(self, node: _Node, values: Floats) -> int | None:
        """The unit that gains most whichever way it is fixed, if any does."""
        units = np.flatnonzero(node.state == OPEN)
        if len(units) == 0 or len(values) == 0:
            return None
        off, on = (self._gains[:, units] + values).max(axis=2) - node.bound
        sure = np.minimum(off, on) > _TUNING.sure_gain * abs(node.bound)
        return int(units[(sure * off * on).argmax()]) if sure.any() else None

    def _split(self, node: _Node, unit: int, values: Floats) -> None:
        heapq.heappop(self._leaves)
        node.unit = unit
        for choice, gains in zip((OFF, ON), self._gains[:, unit], strict=True):
            child = _Node(node.state.copy(), float((values + gains).max()), int((values + gains).argmax()))
            child.state[unit] = choice
            node.children += (child,)
            heapq.heappush(self._leaves, (child.bound, -next(self._order), child))

    def _commitment(self, state: np.ndarray) -> Commitment:
        return Commitment(tuple(self._rows[state == ON].tolist()), tuple(self._rows[state == OFF].tolist()))


def _least_decided(mix: Mix) -> int | None:
    doubt = np.minimum(mix.shares, 1 - mix.shares)
    return int(doubt.argmax()) if doubt.max(initial=0.0) > _TUNING.whole else None
