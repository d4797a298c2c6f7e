"""One problem to bound: a network under the conditions of one period."""

import warnings
from collections.abc import Iterable
from dataclasses import dataclass, fields, replace
from functools import cached_property
from types import EllipsisType
from typing import Any

import numpy as np

from opf_assets.arrays import content_id
from opf_assets.errors import InputWarning
from opf_assets.grid.columns import Branch
from opf_assets.grid.conditions import Changes, Conditions, Loads, Outage, SetPoints, require_kind
from opf_assets.grid.live import LiveGrid, energise
from opf_assets.grid.network import Network
from opf_assets.grid.security import Security
from opf_assets.grid.validation import validate


@dataclass(frozen=True, eq=False, init=False)
class Instance:
    """What one solve bounds: a network under the conditions of one period."""

    network: Network  # the case, without the period's changes
    conditions: Conditions
    decommit: bool  # whether generators that no commitment fixes may be switched off
    security: Security | None  # the outages that its dispatch must survive

    def __init__(
        self,
        network: Network,
        loads: Loads | None = None,
        outage: Outage | None = None,
        changes: Changes | None = None,
        decommit: bool = False,
        given: SetPoints | EllipsisType | None = ...,
        *,
        conditions: Conditions | None = None,
        security: Security | None = None,
    ) -> None:
        """The conditions come whole or in parts. A part takes the place of that of the whole."""
        require_kind("network", network, Network)
        require_kind("decommit", decommit, bool)
        parts: dict[str, Any] = {"loads": loads, "outage": outage, "changes": changes}
        parts = {name: part for name, part in parts.items() if part is not None}
        if given is not ...:
            parts["given"] = given
        if conditions is None:
            require_kind("loads", loads, Loads)
            conditions = Conditions(parts["loads"])
        conditions = replace(conditions, **parts)
        conditions.require_fit(network)
        if security is not None:
            require_kind("security", security, Security)
            security.require_fit(network)
        self.__dict__.update(network=network, conditions=conditions, decommit=decommit, security=security)

    @classmethod
    def of(
        cls,
        network: Network,
        conditions: Conditions | None = None,
        decommit: bool = False,
        security: Security | None = None,
    ) -> "Instance":
        """Under those conditions, or else as the case's file states it."""
        return cls(
            network, decommit=decommit, conditions=conditions or Conditions.of(network), security=security
        )

    def under(self, **parts: Any) -> "Instance":
        """The same, with these parts of its conditions replaced."""
        return replace(self, conditions=replace(self.conditions, **parts))

    @property
    def loads(self) -> Loads:
        return self.conditions.loads

    @property
    def outage(self) -> Outage:
        return self.conditions.outage

    @property
    def changes(self) -> Changes:
        return self.conditions.changes

    @property
    def given(self) -> SetPoints | None:
        return self.conditions.given

    @cached_property
    def id(self) -> str:
        # What most instances lack is left out where they lack it, which keeps stored ids as they are.
        rare = [self.changes.id, "decommit" if self.decommit else "", self.conditions.terms.id]
        rare.append(self.security.id if self.security else "")
        common = (self.network.version, self.loads.id, self.outage.branches, self.outage.generators)
        return content_id(*common, *filter(None, rare))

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

    @cached_property
    def grid_id(self) -> str:
        """Identifies the energised buses and branches, with their limits and rows, but no demand or unit."""
        buses, branches, network = self.grid.buses, self.grid.branches, self.network
        of_buses = (buses.rows, buses.gs, buses.bs, buses.vmin, buses.vmax)
        angles = np.nan_to_num(buses.fixed_angle, nan=np.inf)
        of_branches = [getattr(branches, one.name) for one in fields(branches)]
        parts = [part for values in of_branches for part in (values.real, values.imag)]
        tables = (network.base_mva, network.bus_numbers, network.host_rows, len(network.branch))
        return content_id(*tables, *of_buses, angles, *parts)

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
        return self._without(off).under(changes=changes)._sharing(self)

    @property
    def plain(self) -> "Instance":
        """With no outage to survive."""
        return replace(self, security=None)._sharing(self) if self.security else self

    def in_emergency(self, security: Security) -> "Instance":
        """With the ratings that hold after an outage. `after` then takes the outage itself."""
        edited, plain = self.edited, self.plain.under(given=None)
        branch = edited.branch.copy()
        branch[:, Branch.RATE_A] = security.ratings_mva(edited)
        tables = {"gen": edited.gen, "branch": branch, "gencost": edited.gencost}
        return plain.under(changes=Changes.between(self.network, self.changes.committed, **tables))

    def after(self, outage: Outage) -> "Instance":
        """With these out of service too."""
        return self.under(outage=self.outage | outage)._sharing(self)

    def _without(self, off: Iterable[int]) -> "Instance":
        return self.under(outage=Outage(self.outage.branches, (*self.outage.generators, *off)))

    def _sharing(self, other: "Instance") -> "Instance":
        """Saves checking the same edited case again."""
        self.__dict__["edited"] = other.edited
        return self
