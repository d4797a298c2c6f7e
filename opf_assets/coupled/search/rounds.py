"""How the periods of a round get solved: here, or by a runner that the caller brings."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Protocol, TypeVar

from opf_assets.grid.problem import Problem
from opf_assets.watch import Watch

Item = TypeVar("Item")
Answer = TypeVar("Answer")


class Rounds(Protocol):
    """A runner whose shared value is the problem."""

    def map(
        self, work: Callable[[Problem, Item, Watch], Answer], items: Iterable[Item], watch: Watch
    ) -> list[Answer | None]:
        """`work(problem, item, watch)` for each item, in order; None for one that was not done."""


@dataclass(frozen=True)
class InTurn:
    problem: Problem

    def map(
        self, work: Callable[[Problem, Item, Watch], Answer], items: Iterable[Item], watch: Watch
    ) -> list[Answer | None]:
        return [None if watch.expired() else work(self.problem, item, watch) for item in items]
