"""One problem to bound: a network under the conditions of one period."""

import warnings
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property

from opf_assets.arrays import content_id
from opf_assets.errors import InputError, InputWarning
from opf_assets.grid.conditions import Changes, Conditions, Loads, Outage, SetPoints
from opf_assets.grid.live import LiveGrid, energise
from opf_assets.grid.network import Network
from opf_assets.grid.validation import validate


@dataclass(frozen=True, eq=False)
class Instance:
    network: Network  # the case, without the period's changes
    loads: Loads
    outage: Outage = field(default_factory=Outage)
    changes: Changes = field(default_factory=Changes)
    decommit: bool = False  # whether generators that no commitment fixes may be switched off
    given: SetPoints | None = None  # a dispatch to rate. It changes no bound, so it is no part of `id`

    def __post_init__(self) -> None:
        kinds = {"network": Network, "loads": Loads, "outage": Outage, "changes": Changes, "decommit": bool}
        for part, kind in kinds.items():
            if not isinstance(given := getattr(self, part), kind):
                raise InputError(
                    f"an instance's {part} must be a {kind.__name__}, not {type(given).__name__}"
                )
        network = self.network
        if len(self.loads.pd_mw) != len(network.bus):
            raise InputError(
                f"{network.name}: loads need one finite value for each of the {len(network.bus)} buses"
            )
        for element, rows, count in (
            ("branch", self.outage.branches, len(network.branch)),
            ("generator", self.outage.generators + self.changes.committed, len(network.gen)),
        ):
            for row in rows:
                if not 1 <= row <= count:
                    raise InputError(
                        f"{network.name} has no {element} in row {row}: its rows are 1 to {count}"
                    )
        if self.changes:
            self.changes.require_fit(network)
        if self.given and len(self.given.p_mw) != len(network.unit_keys):
            raise InputError(f"{network.name}: a dispatch needs a value for each of its units")

    @classmethod
    def of(cls, network: Network, conditions: Conditions | None = None, decommit: bool = False) -> "Instance":
        """Under those conditions, or else as the case's file states it."""
        conditions = conditions or Conditions.of(network)
        return cls(
            network, conditions.loads, conditions.outage, conditions.changes, decommit, conditions.given
        )

    @property
    def conditions(self) -> Conditions:
        return Conditions(self.loads, self.outage, self.changes, self.given)

    @cached_property
    def id(self) -> str:
        parts = (self.network.version, self.loads.id, self.outage.branches, self.outage.generators)
        return content_id(*parts, *[self.changes.id] * bool(self.changes), *["decommit"] * self.decommit)

    @property
    def given_id(self) -> str:
        return self.given.id if self.given else ""

    @cached_property
    def edited(self) -> Network:
        """The case with the period's changes. It is checked anew, since they may switch elements on."""
        network = self.changes.applied(self.network)
        if network is not self.network:
            with warnings.catch_warnings(action="ignore", category=InputWarning):
                validate(network)
        return network

    @cached_property
    def grid(self) -> LiveGrid:
        return energise(self.edited, self.conditions, self.decommit)

    @property
    def total_load_mw(self) -> float:
        """Active demand, leaving out buses that the case marks as isolated."""
        return float(self.loads.pd_mw[~self.network.isolated].sum())

    @property
    def optional_generators(self) -> tuple[int, ...]:
        """The rows, from 1, of those in service that may be switched off."""
        return tuple((self.grid.units.rows[self.grid.units.optional] + 1).tolist())

    def committed(self, off: Iterable[int]) -> "Instance":
        """One commitment: these generators off, and all the others running."""
        return replace(self._without(off), decommit=False)._sharing(self)

    def fixing(self, on: Iterable[int], off: Iterable[int]) -> "Instance":
        """With the choice made for these generators, and still open for the others."""
        changes = replace(self.changes, committed=(*self.changes.committed, *on))
        return replace(self._without(off), changes=changes)._sharing(self)

    def _without(self, off: Iterable[int]) -> "Instance":
        return replace(self, outage=Outage(self.outage.branches, (*self.outage.generators, *off)))

    def _sharing(self, other: "Instance") -> "Instance":
        """Saves checking the same edited case again."""
        self.__dict__["edited"] = other.edited
        return self
