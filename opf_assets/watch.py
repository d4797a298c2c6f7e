"""How a running solve learns that it must stop, and says how it is doing."""

import math
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, field, replace


@dataclass(frozen=True)
class Watch:
    """Solvers poll `expired` once an iteration and then return the best result they have."""

    deadline: float = math.inf  # on the clock of time.monotonic
    interrupt: threading.Event = field(default_factory=threading.Event)
    progress: Callable[[str], None] = lambda message: None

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
