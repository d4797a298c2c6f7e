"""What the attempts on one instance have come to, and which of their results is the best."""

import logging
import time
import traceback
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace

from opf_assets.errors import InputError
from opf_assets.grid import Instance
from opf_assets.primal.results import UpperResult
from opf_assets.primal.search.attempts import Attempt
from opf_assets.primal.solvers.runs import GiveUp, never
from opf_assets.watch import Watch

_log = logging.getLogger(__name__)

_WORTH_OF_PRICES = 1e-4  # of the cost: a dispatch with prices is kept over one that is no cheaper than this

Offer = Callable[[UpperResult], None]


class Findings:
    def __init__(self, instance: Instance, watch: Watch, offer: Offer = lambda result: None) -> None:
        """`offer` is given the best result after each attempt, in case the next has to be killed."""
        self.instance, self.watch, self._offer = instance, watch, offer
        self._began = time.perf_counter()
        self.results: list[UpperResult] = []
        self.fallback: str | None = None

    @property
    def best(self) -> UpperResult:
        """The cheapest dispatch, else the least relief, else why there is neither."""
        results, watch = self.results, self.watch
        if costs := {result: result.upper_bound for result in results if result.upper_bound is not None}:
            least = min(costs.values())
            cheap = (one for one in costs if costs[one] <= least + _WORTH_OF_PRICES * max(abs(least), 1.0))
            return min(cheap, key=lambda result: (result.price_p is None, costs[result]))
        if relieved := {result.relief.mva: result for result in results if result.relief}:
            return relieved[min(relieved)]
        if not results:
            return UpperResult(f"{watch.reason()}: Ipopt was not started", 0.0)
        last = results[-1]
        return replace(last, status=f"{watch.reason()}: {last.status}") if watch.expired() else last

    def result(self) -> UpperResult:
        """The best, with the effort of all, and the traceback of any that raised."""
        return replace(
            self.best,
            seconds=time.perf_counter() - self._began,
            iterations=sum(result.iterations for result in self.results),
            fallback=self.fallback,
            traceback="\n".join(result.traceback for result in self.results if result.traceback) or None,
        )

    def add(self, result: UpperResult) -> None:
        _log.debug("%s: %s, in %d iterations", self.instance.network.name, result.status, result.iterations)
        self.results.append(result)
        self._offer(self.result())

    def run(
        self, attempts: Iterable[Attempt], until: Callable[[UpperResult], bool], give_up: GiveUp = never
    ) -> None:
        """One after another, until a result will do or time is up."""
        for attempt in attempts:
            if self.watch.expired():
                return
            if self.results:
                goal = "the least relief" if attempt.relief else "a cheap dispatch"
                self.watch.progress(f"Seeking {goal}, after: {self.results[-1].status}")
            self.add(attempt.run(self.instance, self.watch, give_up))
            if until(self.results[-1]):
                return

    @contextmanager
    def outliving_failure(self) -> Iterator[None]:
        """An exception becomes a result with its traceback, since the lower bound must still be delivered.

        One that the machine explains is logged as a warning. Any other is our own fault, and an error.
        """
        try:
            yield
        except InputError:
            raise
        except Exception as error:
            named, level = f"{type(error).__name__}: {error}", logging.WARNING
            if isinstance(error, ImportError) and "ipopt" in f"{error.name} {error}":
                status = f"Ipopt failed with {named}"
            elif isinstance(error, MemoryError):
                status = "the search ran out of memory"
            else:
                status = f"the search raised {named}; this is a fault in opf-assets, please report it"
                level = logging.ERROR
            _log.log(level, "%s: %s", self.instance.network.name, status, exc_info=True)
            self.results.append(UpperResult(status, 0.0, traceback=traceback.format_exc()))
