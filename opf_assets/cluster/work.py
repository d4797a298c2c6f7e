"""What the runner asks of the places where work is done. `pool.py` and `dask_cluster.py` are the two."""

from abc import abstractmethod
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass
from typing import Any, Protocol

from opf_assets.processes import Caller
from opf_assets.watch import Watch


@dataclass(frozen=True)
class Workload:
    """What is known of the work beforehand, from which follows how many processes are worth starting."""

    buses: int = 0  # of the grid, for a guess at a worker's memory
    cores: int | None = None  # the most to use; None for all that the machine grants
    seconds_each: float = 0.0  # a guess at one item, until some have been timed
    caller_seconds: float = 0.001  # that each answer costs this process, which limits how many it can serve
    has_rounds: bool = False  # more work will follow that which is known


@dataclass(frozen=True, eq=False)
class Call:
    """A batch of items, as a worker gets it."""

    function: Callable[[Caller], Any]  # fit to be pickled
    watch: Watch
    items: int = 1
    time_limit: float | None = None  # seconds, from when a worker takes it


@dataclass(frozen=True)
class Lost:
    """In place of an answer that will not come."""

    reason: str


class Workers(AbstractContextManager["Workers"]):
    """Each has its own copy of the shared objects. Leaving the `with` block ends what they do for us."""

    @property
    @abstractmethod
    def size(self) -> int: ...

    @property
    @abstractmethod
    def under_way(self) -> int:
        """The calls that are submitted and not yet collected."""

    @property
    @abstractmethod
    def is_ready(self) -> bool:
        """Or will be sooner than an item would end. Until then, the runner works in its own process."""

    @property
    @abstractmethod
    def has_room(self) -> bool: ...

    @abstractmethod
    def expect(self, items: int) -> None:
        """Say how many items are left, so that the number of workers can follow."""

    @abstractmethod
    def submit(self, call: Call) -> None:
        """Only while it `has_room`."""

    @abstractmethod
    def collect(self) -> Iterator[tuple[Call, Any]]:
        """Wait briefly, and give the answer or `Lost` of each call that has ended. Raises what a call did."""

    def offers(self) -> list[tuple[Call, Any]]:
        """What the calls under way have offered so far."""
        return []

    def note(self, seconds: float, items: int = 1) -> None:
        """Say how long some items took in the runner's own process."""


class Cluster(Protocol):
    def workers(self, shared: Sequence[object], workload: Workload, watch: Watch) -> Workers: ...
