"""One problem to bound: a network, its demand, and what is switched off."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property
from numbers import Integral
from typing import Any

import numpy as np

from opf_assets.arrays import Floats, content_id
from opf_assets.errors import InputError
from opf_assets.grid.columns import Bus
from opf_assets.grid.live import LiveGrid, energise
from opf_assets.grid.network import Network


@dataclass(frozen=True, eq=False)
class Loads:
    """Demand at every row of the network's bus table."""

    pd_mw: Floats = field(repr=False)
    qd_mvar: Floats = field(repr=False)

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
    def of(cls, branches: object, generators: object) -> "Outage":
        """From what a caller passed: for each kind, a row or several. Anything else is refused."""
        return cls(_rows(branches), _rows(generators))

    def __post_init__(self) -> None:
        for name in ("branches", "generators"):
            object.__setattr__(self, name, tuple(sorted({int(row) for row in getattr(self, name)})))

    def __bool__(self) -> bool:
        return bool(self.branches or self.generators)


def _rows(given: object) -> tuple[int, ...]:
    rows: list[Any] = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    if not all(isinstance(row, Integral) and not isinstance(row, bool) for row in rows):
        raise InputError(f"rows to switch off must be whole numbers, not {given!r}")
    return tuple(rows)


@dataclass(frozen=True, eq=False)
class Instance:
    network: Network
    loads: Loads
    outage: Outage = Outage()

    def __post_init__(self) -> None:
        name, bus_count = self.network.name, len(self.network.bus)
        for demand in (self.loads.pd_mw, self.loads.qd_mvar):
            if np.shape(demand) != (bus_count,) or not np.isfinite(demand).all():
                raise InputError(f"{name}: loads need one finite value for each of the {bus_count} buses")
        for kind, rows, count in (
            ("branch", self.outage.branches, len(self.network.branch)),
            ("generator", self.outage.generators, len(self.network.gen)),
        ):
            for row in rows:
                if not 1 <= row <= count:
                    raise InputError(f"{name} has no {kind} in row {row}: its rows are 1 to {count}")

    @classmethod
    def of(cls, network: Network) -> "Instance":
        """The case as its file states it."""
        return cls(network, Loads.of(network))

    @cached_property
    def id(self) -> str:
        return content_id(self.network.version, self.loads.id, self.outage.branches, self.outage.generators)

    @cached_property
    def grid(self) -> LiveGrid:
        outage = self.outage
        return energise(
            self.network, self.loads.pd_mw, self.loads.qd_mvar, outage.branches, outage.generators
        )

    @property
    def total_load_mw(self) -> float:
        """Active demand, leaving out buses that the case marks as isolated."""
        return float(self.loads.pd_mw[~self.network.isolated].sum())
