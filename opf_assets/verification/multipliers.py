"""Reading a certificate's multipliers, and refusing those that stand on a constraint that does not hold."""

from collections.abc import Mapping

import numpy as np

from opf_assets.arrays import Bools, Floats, Ints
from opf_assets.grid import Instance


class Multipliers:
    """A multiplier that is refused is noted in `faults` and read as zero, so the bound stays valid."""

    def __init__(self, instance: Instance, arrays: Mapping[str, Floats], pair_count: int) -> None:
        network, grid = instance.network, instance.grid
        self.faults: list[str] = []
        self._unread = dict(arrays)
        self.pair_count = pair_count
        self._tables = {
            "bus": (len(network.bus), grid.buses.rows),
            "branch": (len(network.branch), grid.branches.rows),
            "unit": (len(network.unit_keys), grid.units.rows),
            "pair": (pair_count, np.arange(pair_count)),
            "term": (len(grid.output_rows), np.arange(len(grid.output_rows))),
        }

    def __contains__(self, name: str) -> bool:
        return name in self._unread

    def free(self, name: str, holds: Bools | bool = True) -> Floats:
        """Values of either sign, one for each live element. `holds` says where the constraint exists."""
        return self._read(name, holds, -np.inf)

    def nonnegative(self, name: str, holds: Bools | bool = True) -> Floats:
        return self._read(name, holds, 0.0)

    def refuse(self, name: str, wrong: Bools, reason: str) -> None:
        if wrong.any():
            more = f" and {wrong.sum() - 1:,} more" if wrong.sum() > 1 else ""
            self.faults.append(f"{name} in row {wrong.argmax() + 1}{more} {reason}")

    def refuse_unread(self) -> None:
        self.faults += [f"{name} names no known constraint" for name in self._unread]

    def _read(self, name: str, holds: Bools | bool, least: float) -> Floats:
        size, live = self._tables[name.partition(".")[0]]
        values = np.asarray(self._unread.pop(name, np.zeros(size)), dtype=np.float64)
        if len(values) != size:
            self.faults.append(f"{name} has {len(values):,} values for {size:,} rows")
            return np.zeros(len(live))
        exists = np.zeros(size, dtype=bool)
        exists[live] = holds
        usable = np.isfinite(values) & (values >= least)
        self.refuse(name, ~usable, "is negative or not finite" if least == 0 else "is not finite")
        self.refuse(name, ~exists & (values != 0), "stands on a constraint that does not hold there")
        return np.where(usable & exists, values, 0.0)[live]


def nonzero(values: Floats) -> tuple[Ints, Floats]:
    at = np.flatnonzero(values)
    return at, values[at]
