"""Instances that wait to be solved, and what a cluster does with them."""

from collections.abc import Callable, Generator, Iterator
from dataclasses import dataclass
from itertools import islice
from typing import Protocol

from opf_assets.cluster.worker import Problem, Shared, Solved, prepare, solve_in_turn
from opf_assets.grid import Conditions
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
    problem: Callable[[Task], Problem]

    def take(self, workers: int = 1) -> list[Task]:
        """The next chunk, or nothing. Chunks shrink towards the end, so that workers finish together."""
        size = min(_CHUNK_TASKS, _CHUNK_BUSES // self.buses, self.count // (2 * workers))
        chunk = list(islice(self.tasks, max(size, 1)))
        self.count -= len(chunk)
        return chunk


class Cluster(Protocol):
    def solve(self, shared: Shared, backlog: Backlog, watch: Watch) -> Generator[Finished]:
        """Yield solves as they finish, and nothing now and then, until all are done or `watch` expires."""


class OneProcess:
    def solve(self, shared: Shared, backlog: Backlog, watch: Watch) -> Generator[Finished]:
        quiet = Watch(watch.deadline, watch.interrupt)
        shared = prepare(shared, quiet)
        while not watch.expired() and (chunk := backlog.take()):
            problems = [backlog.problem(task) for task in chunk]
            for task, solved in zip(chunk, solve_in_turn(shared, problems, quiet), strict=True):
                if watch.expired():  # cut short, so it is left for a later run to solve in full
                    return
                yield [(task, solved)]
