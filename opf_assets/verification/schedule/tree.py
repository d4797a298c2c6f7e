"""A proof by cases: every schedule falls in one leaf of a tree of splits."""

from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Integral

import numpy as np

from opf_assets.coupled.certificate import Split
from opf_assets.grid.problem import Problem
from opf_assets.verification.interval import exact
from opf_assets.verification.schedule.weights import Weights
from opf_assets.verification.tree import BrokenTree


@dataclass(frozen=True, eq=False)
class Side:
    split: Split
    at_most: bool

    def add(self, total: Weights, multiplier: float) -> None:
        """Σ − n ≤ 0, or n + 1 − Σ ≤ 0."""
        split, count = self.split, float(self.split.count)
        weight, limit = (multiplier, exact(count)) if self.at_most else (-multiplier, exact(count) + 1.0)
        total.add(split.quantity, split.periods.astype(np.int64), split.units.astype(np.int64), weight)
        total.add_constant(-limit * weight)


def cases(problem: Problem, nodes: Sequence[Split | None]) -> list[tuple[Side, ...]]:
    """For each leaf, the sides of the splits above it, from the root. Each split opens both of its sides."""
    found: list[tuple[Side, ...]] = []
    open_cases: list[tuple[Side, ...]] = [()]
    for node in nodes:
        if not open_cases:
            raise BrokenTree("goes on after its last leaf")
        above = open_cases.pop()
        if node is None:
            found.append(above)
        else:
            _require_whole_sum(problem, node)
            open_cases += [(*above, Side(node, False)), (*above, Side(node, True))]
    if open_cases:
        raise BrokenTree("does not cover every schedule")
    return found


def _require_whole_sum(problem: Problem, split: Split) -> None:
    """Nothing lies between n and n + 1 only if both n and the sum are whole."""
    if split.quantity not in ("on", "start"):
        raise BrokenTree(f"splits on {split.quantity!r}, which is neither on nor start")
    if not isinstance(split.count, Integral) or abs(split.count) > 2**53:
        raise BrokenTree(f"splits at {split.count!r}, which is no count")
    periods, units = split.periods, split.units
    inside = np.isin(periods, range(len(problem))).all() and np.isin(units, range(len(problem.rules))).all()
    if periods.ndim != 1 or periods.shape != units.shape or not inside:
        raise BrokenTree("splits on a period or a generator that the problem does not have")
