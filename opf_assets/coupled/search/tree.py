"""Raising the lower bound by cases: a best-first tree of splits, each leaf with the master's multipliers."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from opf_assets.arrays import Floats, Ints, row_ids
from opf_assets.coupled.certificate import Split
from opf_assets.coupled.proof.lagrangian import Multipliers, Side
from opf_assets.coupled.rules.linking import Linked
from opf_assets.coupled.search.lower import LowerSide
from opf_assets.coupled.solvers.master import Solution
from opf_assets.watch import Watch


@dataclass(frozen=True)
class TreeTuning:
    tried: int = 4  # splits of a kind not yet seen that are solved, to choose one for a leaf
    remembered: int = 6  # the latest gains of a kind of split, from which its next is expected
    undecided: float = 1e-5  # a count this near a whole number is not split
    block: int = 6  # periods among which a group of units offers one split
    same_size: float = 0.3  # units whose capacities differ by about this share stand in for one another
    missed: float = 3e-2  # per unit: a need that a leaf misses by less is left in the pool
    most_leaves: int = 400  # each adds to the certificate, and to the time that it takes to verify


TUNING = TreeTuning()


@dataclass(eq=False)
class Node:
    sides: tuple[Side, ...]
    bound: float  # that its multipliers prove
    multipliers: Multipliers
    solution: Solution | None = None  # of the master, until it is split
    ray: Multipliers | None = None  # that rules it out
    split: Split | None = None
    children: list["Node"] = field(default_factory=list)

    def walk(self) -> Iterator["Node"]:
        """Itself, then all on the "at most" side of its split, then all on the other."""
        waiting = [self]
        while waiting:
            yield (node := waiting.pop())
            waiting += node.children[::-1]


@dataclass(frozen=True, eq=False)
class _Candidate:
    kind: tuple[int, int]  # its group of units, and its block of periods or −1 for starts
    split: Split
    distances: Floats  # from the master's count to that of each side
    guess: float  # $ that it gains, while none of its kind has been tried


class Tree:
    def __init__(self, lower: LowerSide) -> None:
        self._lower, self._linked = lower, lower.linked
        self.root = Node((), lower.bound, lower.best, lower.solution, lower.ray)
        self.leaves = [self.root]
        self._groups = _groups(self._linked)
        self._gains: dict[tuple[int, int], list[Floats]] = defaultdict(list)
        self._solves = 0

    @property
    def lowest(self) -> Node:
        return min(self.leaves, key=lambda leaf: (leaf.ray is not None, leaf.bound))

    @property
    def bound(self) -> float:
        return min(leaf.bound for leaf in self.leaves)

    def grow(self, cutoff: float, enough: float, solves: int, watch: Watch) -> None:
        """Split the lowest leaf until it proves `enough`, is whole, or so many masters have been solved."""
        last = self._solves + solves
        while self._solves < last and self.can_grow(enough) and self._split(self.lowest, cutoff, watch):
            pass

    def can_grow(self, enough: float) -> bool:
        leaf = self.lowest
        is_open = leaf.ray is None and leaf.bound < enough and len(self.leaves) < TUNING.most_leaves
        return bool(is_open and leaf.solution and self._candidates(leaf.solution))

    def solve_again(self, leaf: Node, watch: Watch) -> None:
        """With the needs that the lower side has found since."""
        if solution := self._solve(leaf.sides, watch):
            self._note(leaf, solution)

    def _solve(self, sides: tuple[Side, ...], watch: Watch) -> Solution | None:
        self._solves += 1
        self._lower.master.impose(sides)
        return self._lower.master.solve_within(self._lower.pool, watch, 1, 1, TUNING.missed)

    def _note(self, node: Node, solution: Solution) -> None:
        node.solution, offered, prover = solution, [solution.multipliers], self._lower.prover
        if solution.misses and (excess := self._lower.ray_prover.value(solution.multipliers)) > 0:
            # Far enough along a ray, the bound passes any cost, so one kind of leaf serves a whole tree.
            node.ray = solution.multipliers
            offered.append(node.ray.times(1 + 2 * prover.cost_size / excess))
        for multipliers in offered:
            if (value := prover.value(multipliers)) > node.bound:
                node.bound, node.multipliers = value, multipliers

    def _split(self, leaf: Node, cutoff: float, watch: Watch) -> bool:
        """On the candidate whose two sides gain most, by their product. False if a solve failed."""
        assert leaf.solution is not None
        cost, best_gain, best = leaf.solution.cost, 0.0, None
        ranked = sorted(self._candidates(leaf.solution), key=self._expected, reverse=True)
        unseen = [one for one in ranked[: TUNING.tried] if not self._gains[one.kind]]
        seen = [one for one in ranked if self._gains[one.kind]]
        for one in unseen + seen[:1]:
            if one in seen and self._expected(one) < best_gain:
                break
            fewer, more = (self._solve((*leaf.sides, Side(one.split, side)), watch) for side in (False, True))
            if fewer is None or more is None:
                leaf.solution = leaf.solution if watch.expired() else None
                return False
            gains = np.maximum(np.minimum([fewer.cost, more.cost], cutoff) - cost, 1e-6 * abs(cost) + 1e-9)
            self._gains[one.kind].append(gains / one.distances)
            if (gain := float(np.sqrt(gains.prod()))) > best_gain:
                best_gain, best = gain, (one.split, fewer, more)
        assert best is not None
        leaf.split, *solutions = best
        for is_more, solution in enumerate(solutions):
            side = Side(leaf.split, bool(is_more))
            child = Node((*leaf.sides, side), leaf.bound, leaf.multipliers)
            self._note(child, solution)
            leaf.children.append(child)
        leaf.solution = None
        self.leaves = [other for other in self.leaves if other is not leaf] + leaf.children
        return True

    def _expected(self, one: _Candidate) -> float:
        if not (gains := self._gains[one.kind]):
            return one.guess
        return float(np.sqrt((np.mean(gains[-TUNING.remembered :], axis=0) * one.distances).prod()))

    def _candidates(self, solution: Solution) -> list[_Candidate]:
        """For each group: how many are on, at the least whole period of each block; and how many start."""
        x, stakes, found = self._linked.x, self._linked.fleet.stakes, []
        on, starts, periods = solution.variables[x.on], solution.variables[x.start], np.arange(len(x.on))
        is_open = (np.abs(on - np.round(on)) > TUNING.undecided).any(axis=0)
        for group, units in enumerate(self._groups):
            if not is_open[units].any():
                continue
            counts = on[:, units].sum(axis=1)
            offers = [(-1, "start", periods, starts[:, units].sum())]
            for block in np.array_split(periods, max(len(periods) // TUNING.block, 1)):
                # Among equals the middle, since the minimum times then reach furthest.
                off_whole = np.abs(counts[block] - np.round(counts[block])) - 1e-6 * np.abs(
                    block - block.mean()
                )
                period = block[off_whole.argmax()]
                offers.append((int(block[0]), "on", periods[period : period + 1], counts[period]))
            for place, quantity, when, count in offers:
                distances = np.array([count % 1, 1 - count % 1])
                if distances.min() > TUNING.undecided:
                    pairs = np.repeat(when, len(units)), np.tile(units, len(when))
                    split = Split("on" if quantity == "on" else "start", *pairs, int(np.floor(count)))
                    found.append(
                        _Candidate(
                            (group, place), split, distances, distances.min() * stakes[units].mean() / 3
                        )
                    )
        return found


def _groups(linked: Linked) -> list[Ints]:
    """Each unit that has a choice; then those of a size at one bus, and those of a size anywhere.

    Splitting on one of several like units gains little, as the master just takes a share of another.
    """
    fleet, units = linked.fleet, np.flatnonzero(linked.choices.any(axis=0))
    size = np.round(np.log(np.maximum(fleet.upper[0].max(axis=0), 1e-3)) / TUNING.same_size)[units]
    groups: set[tuple[int, ...]] = {(unit,) for unit in units.tolist()}
    for kinds in (row_ids(size, fleet.bus[units]), row_ids(size)):
        groups |= {tuple(units[kinds == kind].tolist()) for kind in np.unique(kinds)}
    return [np.array(group) for group in sorted(groups)]
