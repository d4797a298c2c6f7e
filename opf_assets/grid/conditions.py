"""What one period says about a network: its demand, the state of its units and branches, and its outages."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from opf_assets.arrays import Floats, Frozen, content_id, frozen_floats
from opf_assets.errors import InputError
from opf_assets.grid.columns import Branch, Bus, Gen
from opf_assets.grid.network import Network
from opf_assets.grid.terms import Terms

CHANGED_TABLES = ("gen", "branch", "gencost")  # a table's place here is stored, so it never changes
# A period cannot move an element or alter an impedance, since cuts are tied to those.
CHANGED_COLUMNS = {
    "gen": (Gen.GEN_STATUS, Gen.PMIN, Gen.PMAX, Gen.QMIN, Gen.QMAX),
    "branch": (Branch.BR_STATUS, Branch.RATE_A, Branch.RATE_B, Branch.RATE_C, Branch.ANGMIN, Branch.ANGMAX),
}
SET_VOLTAGES = (0.5, 1.5)  # per unit; a set point beyond these is in kV or percent, or is none
SAME_VOLTAGE = 1e-4  # per unit: set points at one bus may differ by their rounding


@dataclass(frozen=True, eq=False)
class Loads(Frozen):
    """Demand at every row of the network's bus table."""

    pd_mw: Floats = field(repr=False)
    qd_mvar: Floats = field(repr=False)

    def __post_init__(self) -> None:
        for name in ("pd_mw", "qd_mvar"):
            demand = frozen_floats(getattr(self, name), name)
            if demand.ndim != 1 or not np.isfinite(demand).all():
                raise InputError(f"loads need one finite value for each bus in {name}")
            object.__setattr__(self, name, demand)
        if len(self.pd_mw) != len(self.qd_mvar):
            raise InputError(
                f"loads need one finite value for each bus, but pd_mw has {len(self.pd_mw)} values "
                f"and qd_mvar has {len(self.qd_mvar)}"
            )

    @classmethod
    def of(cls, network: Network) -> "Loads":
        return cls(network.bus[:, Bus.PD], network.bus[:, Bus.QD])

    @cached_property
    def id(self) -> str:
        return content_id(self.pd_mw, self.qd_mvar)


@dataclass(frozen=True)
class Outage:
    """Rows of the case file that are switched off, counted from 1."""

    branches: tuple[int, ...] = ()
    generators: tuple[int, ...] = ()

    @classmethod
    def of(cls, branches: Any, generators: Any) -> "Outage":
        """From what a caller passed: for each kind, a row or several. Anything else is refused."""
        return cls(branches, generators)

    def __post_init__(self) -> None:
        for name in ("branches", "generators"):
            object.__setattr__(self, name, whole_rows(getattr(self, name), "rows to switch off"))

    def __bool__(self) -> bool:
        return bool(self.branches or self.generators)

    def __or__(self, other: "Outage") -> "Outage":
        return Outage(self.branches + other.branches, self.generators + other.generators)

    def require_fit(self, network: Network) -> None:
        for element, rows, count in (
            ("branch", self.branches, len(network.branch)),
            ("generator", self.generators, len(network.gen)),
        ):
            for row in rows:
                if not 1 <= row <= count:
                    raise InputError(
                        f"{network.name} has no {element} in row {row}: its rows are 1 to {count}"
                    )


@dataclass(frozen=True, eq=False)
class Changes(Frozen):
    """Where a period's units and branches differ from the case's. Make one with `between`."""

    # A row for each cell: its table's place in CHANGED_TABLES, its row and column from 0, and its value.
    cells: Floats = field(default_factory=lambda: np.zeros((0, 4)), repr=False)
    committed: tuple[int, ...] = ()  # generators, from 1, that a commitment keeps in service

    def __post_init__(self) -> None:
        cells = frozen_floats(self.cells, "cells")
        if cells.ndim != 2 or cells.shape[1] != 4 or np.isnan(cells).any():
            raise InputError("changes need a table, a row, a column and a value for each cell")
        cells = frozen_floats(cells[np.lexsort(cells[:, 2::-1].T)], "cells")
        if (cells[1:, :3] == cells[:-1, :3]).all(axis=1).any():
            raise InputError("changes give one cell two values")
        object.__setattr__(self, "cells", cells)
        object.__setattr__(self, "committed", whole_rows(self.committed, "committed generators"))

    @classmethod
    def between(cls, network: Network, committed: Iterable[int] = (), **tables: ArrayLike) -> "Changes":
        """What turns the network's `gen`, `branch` or `gencost` into the tables given under those names."""
        parts = [np.zeros((0, 4))]
        for name, given in tables.items():
            if name not in CHANGED_TABLES:
                raise InputError(f"a period can change {', '.join(CHANGED_TABLES)}, but not {name}")
            old, new = getattr(network, name), frozen_floats(given, name)
            if new.shape != old.shape:
                raise InputError(f"{network.name}: {name} has the shape {old.shape}, not {new.shape}")
            row, column = np.nonzero((new != old) & ~(np.isnan(new) & np.isnan(old)))
            table = np.full(len(row), CHANGED_TABLES.index(name))
            parts.append(np.column_stack([table, row, column, new[row, column]]))
        return cls(np.concatenate(parts), tuple(committed))

    def __bool__(self) -> bool:
        return bool(len(self.cells) or self.committed)

    @cached_property
    def id(self) -> str:
        """Empty where nothing is changed."""
        return content_id(self.cells, self.committed) if self else ""

    def require_fit(self, network: Network) -> None:
        fits = np.zeros(len(self.cells), dtype=bool)
        table, row, column, _ = self.cells.T
        for code, name in enumerate(CHANGED_TABLES):
            count, width = getattr(network, name).shape
            allowed = np.isin(column, CHANGED_COLUMNS.get(name, range(width)))
            fits |= (table == code) & allowed & (row >= 0) & (row < count) & (row == np.floor(row))
        if not fits.all():
            raise InputError(
                f"{network.name}: a period can change only the status, limits and costs of the case's "
                f"generators and branches, not the cell {self.cells[fits.argmin(), :3].tolist()}"
            )

    def applied(self, network: Network) -> Network:
        tables: dict[str, Any] = {}
        for code, name in enumerate(CHANGED_TABLES):
            if len(mine := self.cells[self.cells[:, 0] == code]):
                tables[name] = getattr(network, name).copy()
                tables[name][mine[:, 1].astype(np.int64), mine[:, 2].astype(np.int64)] = mine[:, 3]
        return replace(network, **tables) if tables else network


@dataclass(frozen=True, eq=False)
class SetPoints(Frozen):
    """A user's own dispatch, by unit in the order of `Network.unit_keys`. NaN is what it does not give."""

    p_mw: Floats = field(repr=False)
    q_mvar: Floats = field(repr=False)  # held by a unit that is given no voltage
    vm_pu: Floats = field(repr=False)
    off: tuple[int, ...] = ()  # generators, from 1, that it says are off

    def __post_init__(self) -> None:
        for name in ("p_mw", "q_mvar", "vm_pu"):
            values = frozen_floats(getattr(self, name), name)
            if values.ndim != 1 or values.shape != np.shape(self.p_mw) or np.isinf(values).any():
                raise InputError(f"set points need one number or NaN for each unit in {name}")
            # NaN has many spellings in bits, and an id needs one.
            object.__setattr__(self, name, frozen_floats(np.where(np.isnan(values), np.nan, values), name))
        object.__setattr__(self, "off", whole_rows(self.off, "generators that are off"))

    @cached_property
    def id(self) -> str:
        return content_id(self.p_mw, self.q_mvar, self.vm_pu, self.off)

    def moved_mw(self, p_mw: Floats) -> float:
        """The sum of the changes that lead from the given outputs to these."""
        return float(np.nansum(np.abs(p_mw - self.p_mw)))


@dataclass(frozen=True, eq=False)
class Conditions:
    """All that sets one period apart from another on the same network. The outage overrides the changes."""

    loads: Loads
    outage: Outage = field(default_factory=Outage)
    changes: Changes = field(default_factory=Changes)
    given: SetPoints | None = None  # a dispatch to rate. It changes no bound, so it is in no instance's id
    terms: Terms = field(default_factory=Terms)  # never stored: only a problem of many instances sets them

    @classmethod
    def of(cls, network: Network) -> "Conditions":
        return cls(Loads.of(network))

    def require_fit(self, network: Network) -> None:
        """Refuse conditions that were made for another network, or of the wrong things."""
        for part, kind in {"loads": Loads, "outage": Outage, "changes": Changes, "terms": Terms}.items():
            require_kind(part, getattr(self, part), kind)
        if len(self.loads.pd_mw) != len(network.bus):
            raise InputError(
                f"{network.name}: loads need one finite value for each of the {len(network.bus)} buses"
            )
        self.outage.require_fit(network)
        Outage(generators=self.changes.committed).require_fit(network)
        if self.changes:
            self.changes.require_fit(network)
        if self.terms:
            self.terms.require_fit(network)
        if self.given and len(self.given.p_mw) != len(network.unit_keys):
            raise InputError(f"{network.name}: a dispatch needs a value for each of its units")


def require_kind(part: str, given: object, kind: type) -> None:
    if not isinstance(given, kind):
        raise InputError(f"an instance's {part} must be a {kind.__name__}, not {type(given).__name__}")


def whole_rows(given: object, what: str) -> tuple[int, ...]:
    """A row or several, in order and each once."""
    rows: list[Any] = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    if not all(isinstance(row, Integral) and not isinstance(row, bool) for row in rows):
        raise InputError(f"{what} must be whole numbers, not {given!r}")
    return tuple(sorted({int(row) for row in rows}))
