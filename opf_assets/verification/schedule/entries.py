"""Reading a leaf's multipliers, which come as rows of period, element and value."""

from dataclasses import dataclass

import numpy as np

from opf_assets.arrays import Bools, Floats, Ints


@dataclass(frozen=True, eq=False)
class Entries:
    period: Ints
    element: Ints
    value: Floats

    @property
    def at(self) -> tuple[Ints, Ints]:
        return self.period, self.element

    def where(self, chosen: Bools) -> "Entries":
        return Entries(self.period[chosen], self.element[chosen], self.value[chosen])


def read_entries(name: str, table: Floats, exists: Bools, equality: bool, faults: list[str]) -> Entries:
    """Those that stand on a row which `exists`, by period and element, and that have its sign.

    The others are noted in `faults` and left out, so the bound stays valid.
    """
    table = np.asarray(table, dtype=np.float64)
    if table.ndim != 2 or table.shape[1] != 3:
        if table.size:
            faults.append(f"{name} needs a period, an element and a multiplier in each entry")
        table = np.zeros((0, 3))

    def without(wrong: Bools, reason: str) -> Floats:
        if wrong.any():
            period, element, _ = table[wrong.argmax()]
            more = f" and {wrong.sum() - 1:,} more" if wrong.sum() > 1 else ""
            faults.append(f"{name} in period {period + 1:g}, element {element + 1:g}{more} {reason}")
        return table[~wrong]

    places = table[:, :2]
    inside = (places >= 0) & (places < exists.shape) & (places == np.floor(places))
    table = without(~inside.all(axis=1), "is outside the problem")
    table = without(~np.isfinite(table[:, 2]), "is not finite")
    if not equality:
        table = without(table[:, 2] < 0, "is negative")
    table = table[table[:, 2] != 0]
    table = without(
        ~exists[tuple(table[:, :2].astype(np.int64).T)], "stands on a row that does not hold there"
    )
    return Entries(table[:, 0].astype(np.int64), table[:, 1].astype(np.int64), table[:, 2])
