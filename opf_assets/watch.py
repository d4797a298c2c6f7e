"""How a running solve learns that it must stop, and says how it is doing."""

import math
import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace


class Tally:
    """How far a long run has come, for a person who waits. This one tells nobody."""

    def expect(self, total: int, noun: str) -> None:
        """Start a count of so many items."""

    def begin(self, where: str, deadline: float = math.inf) -> None:
        """What is now under way, and by when it must end."""

    def hold_up(self, cause: str) -> None:
        """Why nothing moves. An empty cause ends that."""

    def finish(self) -> None:
        """One more item is done."""

    def in_round(self, done: int, total: int) -> None:
        """Within an item that is solved in rounds."""

    def bounds(self, words: str) -> None:
        """The best of the item so far."""


@dataclass(frozen=True)
class Watch:
    """Solvers poll `expired` once an iteration and then return the best result they have."""

    deadline: float = math.inf  # on the clock of time.monotonic
    interrupt: threading.Event = field(default_factory=threading.Event)
    progress: Callable[[str], None] = lambda message: None
    tally: Tally = field(default_factory=Tally)

    def limited_to(self, seconds: float | None) -> "Watch":
        if seconds is None:
            return self
        return replace(self, deadline=min(self.deadline, time.monotonic() + seconds))

    def remaining(self) -> float:
        return 0.0 if self.interrupt.is_set() else max(self.deadline - time.monotonic(), 0.0)

    def expired(self) -> bool:
        return self.remaining() == 0.0

    def reason(self) -> str:
        return "interrupted" if self.interrupt.is_set() else "time limit"

    @contextmanager
    def taking_ctrl_c(self, then: Callable[[], None] = lambda: None) -> Iterator[None]:
        """The first sets `interrupt`, and a second is handled as before. Only the main thread gets either."""
        if threading.current_thread() is not threading.main_thread():
            yield
            return

        def stop(number: int, frame: object) -> None:
            self.interrupt.set()
            signal.signal(signal.SIGINT, usual)
            then()

        usual = signal.signal(signal.SIGINT, stop)
        try:
            yield
        finally:
            signal.signal(signal.SIGINT, usual)
