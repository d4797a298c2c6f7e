"""The one runner: it batches items, and has them worked on in this process, on other cores or on Dask.

Forecasts and studies give it a `Backlog`. An algorithm that works in rounds calls `map` for each:

    with open_runner(instances, watch, buses=len(network.bus)) as runner:
        while not converged:
            answers = runner.map(solve_one, items)  # solve_one(instances, item, watch)
"""

import logging
import time
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from typing import Any, Generic, TypeVar

from opf_assets.cluster.pool import Cores
from opf_assets.cluster.work import Call, Cluster, Lost, Workers, Workload
from opf_assets.processes import Caller
from opf_assets.watch import Watch

Shared = TypeVar("Shared")
Item = TypeVar("Item")
Answer = TypeVar("Answer")

# Takes the shared value and the items of a batch, and yields the answer to each before it begins the next.
BatchWork = Callable[[Any, Sequence[Any], Caller], Iterable[Any]]

_LOWER_BOUND_SECONDS_A_BUS = 2e-4

_log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Piece:
    """An item, and what becomes of its answer. Only the item goes to a worker."""

    item: object
    settle: Callable[[Any], None]  # gets the answer or `Lost`; is not called if the run stops before that
    time_limit: float | None = None  # seconds; a worker that overruns them by much is ended
    on_offer: Callable[[Any], None] = lambda offer: None


class Backlog(ABC):
    """Pieces that wait for their turn. Each is made only then, so it can build on the answers so far."""

    left: int  # the pieces that have not been taken
    largest_batch = 1

    @abstractmethod
    def take(self, workers: int) -> Piece | None:
        """The next, unless none is left or it has to wait for one that is under way."""

    def read_ahead(self, workers: int) -> None:  # noqa: B027
        """Do what can be done for the next piece while the workers are busy."""

    @property
    def stays_here(self) -> bool:
        """Whether all others wait for the next piece to end, so that sending it away would gain nothing."""
        return False


@contextmanager
def open_runner(
    shared: Shared,
    watch: Watch,
    *,
    buses: int = 0,
    cores: int | None = None,
    cluster: Cluster | None = None,
    parts: Sequence[object] = (),
    workload: Workload | None = None,
) -> Iterator["Runner[Shared]"]:
    """Workers live until the block ends. With no `cluster`, they are started here once they will save time.

    Each gets `shared` once, so nobody may change it. The same goes for `parts`, such as a network: an item
    or an answer that holds one of these very objects carries only a reference to it. A `workload` takes the
    place of `buses` and `cores`, for work that does not come in rounds.
    """
    workload = workload or Workload(buses, cores, _LOWER_BOUND_SECONDS_A_BUS * buses, has_rounds=True)
    with (cluster or Cores()).workers((shared, *parts), workload, watch) as workers:
        yield Runner(shared, workers, watch)


class Runner(Generic[Shared]):
    def __init__(self, shared: Shared, workers: Workers, watch: Watch) -> None:
        self._shared, self._workers, self._watch = shared, workers, watch

    def map(
        self,
        work: Callable[[Shared, Item, Watch], Answer],
        items: Iterable[Item],
        watch: Watch | None = None,
    ) -> list[Answer | None]:
        """`work(shared, item, watch)` for each item, in order. A worker must be able to import `work`.

        None stands for an item that was not begun when the watch expired, or that kept killing its workers.
        An error in `work` is raised here. A `watch` for this round takes the place of the runner's.
        """
        backlog = _Round(list(items))
        for _ in self.run(partial(_one_by_one, work), backlog, watch):
            self._watch.tally.in_round(backlog.done, len(backlog.answers))
        return backlog.answers

    def run(self, work: BatchWork, backlog: Backlog, watch: Watch | None = None) -> Generator[None]:
        """Settle the backlog's pieces, until the watch expires. Yields whenever the caller has time to spare.

        After an error no more is begun. What is under way is still settled, and then the error is raised.
        """
        schedule = _Schedule(self._workers, partial(work, self._shared), backlog, watch or self._watch)
        first_error: Exception | None = None
        while schedule.has_more or self._workers.under_way:
            try:
                schedule.advance()
            except Exception as error:
                if first_error:
                    _log.info("another error while the run was ending", exc_info=True)
                first_error, schedule.is_stopped = first_error or error, True
            yield
        if first_error:
            raise first_error


class _Schedule:
    """Which pieces of one backlog are where."""

    def __init__(
        self,
        workers: Workers,
        work: Callable[[Sequence[Any], Caller], Iterable[Any]],
        backlog: Backlog,
        watch: Watch,
    ) -> None:
        self._workers, self._work, self._backlog, self._watch = workers, work, backlog, watch
        self._sent: dict[Call, list[Piece]] = {}
        self._here: deque[Piece] = deque()  # the rest of the batch that this process is working on
        self._answers_here: Iterator[Any] = iter(())
        self._returned: deque[Piece] = deque()  # the rest of such a batch, once workers have taken over
        self._suspects: deque[Piece] = deque()  # of a batch that killed its workers: each goes by itself
        self.is_stopped = False

    @property
    def has_more(self) -> bool:
        return self._left > 0 and not (self.is_stopped or self._watch.expired())

    @property
    def _left(self) -> int:
        return self._backlog.left + len(self._here) + len(self._returned) + len(self._suspects)

    def advance(self) -> None:
        """Work on one item here, or else keep the workers busy for a moment."""
        workers = self._workers
        if self.has_more:
            self._backlog.read_ahead(workers.size)
        workers.expect(workers.under_way + (self._left if self.has_more else 0))
        if not workers.under_way and (self._backlog.stays_here or not workers.is_ready):
            self._work_here()
            return
        self._returned.extendleft(reversed(self._here))
        self._here.clear()
        for call, answers in workers.collect():
            self._receive(self._sent.pop(call, []), answers)
        for call, offer in workers.offers():
            for piece in self._sent.get(call, ()):
                piece.on_offer(offer)
        while workers.has_room and (batch := self._next_batch()):
            items = [piece.item for piece in batch]
            call = Call(partial(_in_time, self._work, items), self._watch, len(batch), _time_limit(batch))
            self._sent[call] = batch
            workers.submit(call)

    def _work_here(self) -> None:
        if not self._here:
            if not (batch := self._next_batch()):
                return
            caller = Caller(self._watch.limited_to(_time_limit(batch)))
            self._answers_here = iter(self._work([piece.item for piece in batch], caller))
            self._here.extend(batch)
        began = time.monotonic()
        answer = next(self._answers_here)
        self._workers.note(time.monotonic() - began)
        self._here.popleft().settle(answer)

    def _next_batch(self) -> list[Piece]:
        """Batches shrink towards the end, so that workers finish together."""
        if self.has_more and self._suspects:
            return [self._suspects.popleft()]
        workers = self._workers.size
        size = max(min(self._backlog.largest_batch, self._left // (2 * max(workers, 1))), 1)
        batch: list[Piece] = []
        while len(batch) < size and self.has_more:
            piece = self._returned.popleft() if self._returned else self._backlog.take(workers)
            if piece is None:
                break
            batch.append(piece)
        return [] if self._watch.expired() else batch

    def _receive(self, batch: list[Piece], answers: list[Any] | Lost) -> None:
        if not isinstance(answers, Lost):
            for piece, answer in zip(batch, answers, strict=False):  # the watch may have cut it short
                piece.settle(answer)
        elif len(batch) > 1:
            self._suspects.extend(batch)
        elif batch and not self._watch.expired():
            batch[0].settle(answers)


class _Round(Backlog):
    def __init__(self, items: Sequence[object]) -> None:
        self._items, self.left, self.done = items, len(items), 0
        self.answers: list[Any] = [None] * len(items)

    def take(self, workers: int) -> Piece:
        place = len(self._items) - self.left
        self.left -= 1
        return Piece(self._items[place], partial(self._settle, place))

    def _settle(self, place: int, answer: object) -> None:
        self.done += 1
        if isinstance(answer, Lost):
            _log.warning("item %d of %d has no answer: %s", place + 1, len(self._items), answer.reason)
        else:
            self.answers[place] = answer


def _time_limit(batch: Sequence[Piece]) -> float | None:
    limits = [piece.time_limit for piece in batch if piece.time_limit is not None]
    return sum(limits) if len(limits) == len(batch) else None


def _in_time(
    work: Callable[[Sequence[Any], Caller], Iterable[Any]], items: Sequence[Any], caller: Caller
) -> list[Any]:
    """On a worker: the answers up to the one during which the watch expires."""
    answers = []
    for answer in work(items, caller):
        answers.append(answer)
        if caller.watch.expired():
            break
    return answers


def _one_by_one(
    work: Callable[[Shared, Item, Watch], Answer], shared: Shared, items: Sequence[Item], caller: Caller
) -> Iterator[Answer]:
    for item in items:
        yield work(shared, item, caller.watch)
