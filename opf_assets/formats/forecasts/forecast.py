"""A forecast as the rest of the product sees it."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path

from opf_assets.errors import InputError
from opf_assets.grid import Loads


@dataclass(frozen=True)
class Period:
    """`label` is None when the file has no time column. `time`, in UTC, is set when it is a timestamp."""

    label: str | None
    time: datetime | None = None


@dataclass(frozen=True, eq=False)
class Forecast:
    path: Path
    sha256: str
    periods: tuple[Period, ...] = field(repr=False)
    demand: Callable[[int], Loads] = field(repr=False)

    def loads(self, index: int) -> Loads:
        return self.demand(range(len(self.periods))[index])

    def select(self, labels: Iterable[str]) -> list[int]:
        known = {period.label: index for index, period in enumerate(self.periods)}
        try:
            return [known[label] for label in labels] or list(known.values())
        except KeyError as error:
            raise InputError(f"{self.path} has no period {error}") from None
