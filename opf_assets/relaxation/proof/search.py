"""The running record of one search for a lower bound: its rounds, and the best proof so far."""

import logging
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from opf_assets.arrays import Floats, Ints
from opf_assets.relaxation.cutset import CutSet
from opf_assets.relaxation.proof.lagrangian import Proof
from opf_assets.relaxation.results import Restart, Round
from opf_assets.watch import Watch

logger = logging.getLogger(__name__)


class Solution(NamedTuple):
    """A point of the relaxation, and the proof of its multipliers."""

    x: Floats  # a relaxed point, in per unit
    proof: Proof


class CliqueSolution(NamedTuple):
    """The solution of a semidefinite solve."""

    solution: Solution
    members: Ints  # of its cliques
    duals: Floats  # the entries of their dual matrices, in $/h


@dataclass
class Search:
    """What the methods share: the clock, the best proof, and all that the result will report."""

    watch: Watch
    started: float = field(default_factory=time.perf_counter)
    best: Proof | None = None
    rounds: list[Round] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    warm: bool = False  # whether anything stored was used
    cuts_loaded: int = 0
    cuts: CutSet | None = None
    restart: Restart | None = None
    cone_slack: Floats | None = None

    @property
    def seconds(self) -> float:
        """Since the search began."""
        return time.perf_counter() - self.started

    @property
    def infeasible(self) -> bool:
        """Whether a ray has proved that no dispatch exists."""
        return self.best is not None and self.best.is_ray

    @property
    def over(self) -> bool:
        """Whether there is nothing left to seek, or no time."""
        return self.infeasible or self.watch.expired()

    @contextmanager
    def limited_to(self, seconds: float) -> Iterator[None]:
        """Within the block, the search has at most so much more time."""
        whole, self.watch = self.watch, self.watch.limited_to(seconds)
        try:
            yield
        finally:
            self.watch = whole

    def note(self, text: str) -> None:
        """Put a fallback or an early end in the result's message, and in the log."""
        logger.info(text)
        self.notes.append(text)

    def offer(self, proof: Proof) -> None:
        """Keep the proof if it proves more than the best so far. Nothing outranks a ray."""
        if self.infeasible or proof.value <= (0.0 if proof.is_ray else -np.inf):
            return
        if proof.is_ray or self.best is None or proof.value > self.best.value:
            self.best = proof

    def record(
        self, engine: str, status: str, proof: Proof | None, iterations: int, **cut_counts: int
    ) -> None:
        """Add a round to the record, and `offer` its proof."""
        bound = None
        if proof is not None:
            self.offer(proof)
            bound = proof.value if not proof.is_ray and np.isfinite(proof.value) else None
        number = len(self.rounds) + 1
        self.rounds.append(Round(number, engine, status, bound, self.seconds, iterations, **cut_counts))
        logger.debug("%s", self.rounds[-1])
        self.watch.progress(
            f"round {number} ({engine}): " + (status if bound is None else f"{bound:,.2f} $/h")
        )

    def count_cuts(self, added: int, dropped: int, active: int) -> None:
        """Put changes to the pool that followed the last round on its record."""
        last = self.rounds[-1]
        self.rounds[-1] = replace(
            last,
            cuts_computed=last.cuts_computed + added,
            cuts_added=last.cuts_added + added,
            cuts_dropped=last.cuts_dropped + dropped,
            cuts_active=active,
        )

    def note_slack(self, solution: Solution) -> None:
        """|z|·(ℓ − (p² + q²)/u) at the relaxed point: the MVA that each branch loses for no real cause."""
        x, model = solution.x, solution.proof.model
        links, rows = model.links, model.grid.branches.rows
        needed = (links.p.at(x) ** 2 + links.q.at(x) ** 2) / np.maximum(links.u.at(x), 1e-9)
        self.cone_slack = np.zeros(len(model.instance.network.branch))
        excess = links.impedance * np.maximum(links.ell.at(x) - needed, 0.0)
        self.cone_slack[rows] = excess[: len(rows)] * model.grid.base_mva
