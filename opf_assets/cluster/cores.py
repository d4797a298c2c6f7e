"""The cluster that needs no set-up: this process, and the machine's other cores where they pay."""

import time
from collections.abc import Generator, Sequence
from dataclasses import replace
from functools import partial
from itertools import takewhile

from opf_assets.cluster.pool import Lost, Pool
from opf_assets.cluster.tasks import Backlog, Finished, Task
from opf_assets.cluster.worker import Problem, Shared, Solved, failure, prepare, solve_in_turn
from opf_assets.processes import Line
from opf_assets.watch import Watch

_Pool = Pool[list[Task], list[Solved]]


class Cores:
    def solve(self, shared: Shared, backlog: Backlog, watch: Watch) -> Generator[Finished]:
        quiet = Watch(watch.deadline, watch.interrupt)
        shared = prepare(shared, quiet)
        with _Pool(backlog.settings, backlog.buses, (shared, shared.network), quiet) as pool:
            suspects: list[Task] = []  # of a chunk that killed its workers: each is then tried by itself
            finished: Finished = []  # yielded once the workers have new work, since a commit may follow
            while len(pool) or ((suspects or not backlog.is_empty) and not watch.expired()):
                pool.expect(backlog.count + len(suspects) + len(pool))
                if not (pool.is_ready or len(pool)):
                    backlog.put_back(suspects)
                    suspects = []
                    yield from _here(shared, backlog, pool, quiet)
                    continue
                while pool.has_room and not watch.expired():
                    if not (chunk := [suspects.pop()] if suspects else backlog.take(pool.size)):
                        break
                    problems = [backlog.problem(task) for task in chunk]
                    pool.submit(chunk, partial(_in_full, shared, problems), len(chunk))
                yield finished
                finished = []
                for chunk, answers in pool.collect():
                    if not isinstance(answers, Lost):
                        finished += zip(chunk, answers, strict=False)
                    elif len(chunk) > 1:
                        suspects += chunk
                    elif not watch.expired():
                        finished.append((chunk[0], failure(backlog.problem(chunk[0]), answers.reason)))
            yield finished


def _here(shared: Shared, backlog: Backlog, pool: _Pool, watch: Watch) -> Generator[Finished]:
    """One chunk, or as much of it as is solved before workers can take over."""
    if not (chunk := backlog.take()):
        return
    answers, began = solve_in_turn(shared, [backlog.problem(task) for task in chunk], watch), time.monotonic()
    for done, (task, solved) in enumerate(zip(chunk, answers, strict=True), start=1):
        if watch.expired():  # cut short, so it is left for a later run to solve in full
            return
        pool.note(time.monotonic() - began)
        yield [(task, solved)]
        pool.expect(backlog.count + len(chunk) - done)
        if pool.is_ready:
            backlog.put_back(chunk[done:])
            return
        began = time.monotonic()


def _in_full(shared: Shared, problems: Sequence[Problem], line: Line, cores: int) -> list[Solved]:
    """The solves that end before the watch expires."""
    problems = [replace(one, settings=replace(one.settings, cores=cores)) for one in problems]
    return list(takewhile(lambda _: not line.watch.expired(), solve_in_turn(shared, problems, line.watch)))
