"""Instances that wait to be solved, and what a cluster does with them."""

from collections.abc import Callable, Generator, Iterator
from dataclasses import dataclass
from itertools import chain, islice
from typing import Protocol

from opf_assets.cluster.worker import Problem, Shared, Solved
from opf_assets.grid import Conditions
from opf_assets.settings import Settings
from opf_assets.store.records import ForecastPeriod
from opf_assets.watch import Watch

# A chunk takes a second or two: long beside the scheduler's cost for it, and short to lose.
_CHUNK_TASKS, _CHUNK_BUSES = 24, 48_000


@dataclass(frozen=True, eq=False)
class Task:
    """One instance of a job's case. Put tasks with the same outage in order of time: each warms the next."""

    conditions: Conditions  # the job's outage comes on top
    period: ForecastPeriod | None = None
    contingency: str | None = None
    primal: bool = False  # seek an upper bound even if the job's settings do not
    bound_id: str | None = None  # with a fixed id, a result is stored once however often it is solved


Finished = list[tuple[Task, Solved]]


@dataclass(eq=False)
class Backlog:
    tasks: Iterator[Task]
    count: int  # of those left
    buses: int
    settings: Settings  # of most tasks
    problem: Callable[[Task], Problem]
    is_empty: bool = False  # known once a chunk came out empty

    def take(self, workers: int = 1) -> list[Task]:
        """The next chunk, or nothing. Chunks shrink towards the end, so that workers finish together."""
        size = min(_CHUNK_TASKS, _CHUNK_BUSES // self.buses, self.count // (2 * workers))
        chunk = list(islice(self.tasks, max(size, 1)))
        self.count, self.is_empty = self.count - len(chunk), not chunk
        return chunk

    def put_back(self, tasks: list[Task]) -> None:
        if tasks:
            self.tasks, self.count, self.is_empty = chain(tasks, self.tasks), self.count + len(tasks), False


class Cluster(Protocol):
    def solve(self, shared: Shared, backlog: Backlog, watch: Watch) -> Generator[Finished]:
        """Yield solves as they finish, and nothing now and then, until all are done or `watch` expires."""
