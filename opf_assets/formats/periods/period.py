"""One period of a forecast: its label, its start and its length."""

from dataclasses import dataclass, field
from datetime import datetime, timedelta
from typing import Literal

HoursFrom = Literal["times", "period_minutes", "assumed"]


@dataclass(frozen=True)
class Period:
    """One period of a forecast or a table.

    `label` is None when the file has no time column. `time`, in UTC, is set when it is a timestamp.

    Files meet in a period by its label, so the length is no part of its identity.
    """

    label: str | None
    time: datetime | None = None
    hours: float = field(default=1.0, compare=False)
    hours_from: HoursFrom = field(default="assumed", compare=False)
    line: int = field(default=0, compare=False)  # the first of its file that has this time; 0 for none

    @property
    def end(self) -> datetime | None:
        """Where the next period starts, unless there is a hole between them."""
        return self.time and self.time + timedelta(hours=self.hours)
