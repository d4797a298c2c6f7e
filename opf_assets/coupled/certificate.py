"""What proves a lower bound on every schedule of a problem. docs/schedule-method.md gives the formulas."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal

import numpy as np

from opf_assets.arrays import Floats, Ints, content_id
from opf_assets.grid import Outage
from opf_assets.relaxation.certificate import Certificate


@dataclass(frozen=True, eq=False)
class GridNeed:
    """constant + Σ price·(demand − the units' output), over buses, is at most 0 at every AC-feasible point.

    It says nothing of costs or units, so it holds for any loads, limits and commitment on the same grid.
    One with an `outage` is a need of the grid after that outage, and speaks of the outputs then.
    """

    id: str
    # The `grid_id` of the instances that it holds for; or else the id of the only one, if it uses spurs or
    # limits on buses' currents.
    rests_on: str
    constant: float  # $/h
    prices: Floats  # (2, bus rows): $/h for one per unit of P, and of Q. A merged bus has none
    demand_mw: float  # of the period that it was found in, by which a later period picks the nearest
    # Multipliers of the grid's rows alone. A solve leaves those of a stored need in the warehouse.
    certificate: Certificate | None = None
    # If set, `rests_on` is that of `Problem.emergencies[period].after(outage)`.
    outage: Outage | None = None

    @staticmethod
    def id_of(certificate: Certificate, rests_on: str, outage: Outage | None = None) -> str:
        """The same multipliers prove another constant on another grid, so both make the identity."""
        lost = () if outage is None else ("after", outage.branches, outage.generators)
        return content_id(certificate.id, rests_on, *lost)


@dataclass(frozen=True, eq=False)
class Split:
    """Two cases: of some generators in some periods, at most `count` are on (or start), or more are."""

    quantity: Literal["on", "start"]
    periods: Ints  # from 0; the sum runs over the pairs (periods[i], units[i])
    units: Ints  # from 0
    count: int


@dataclass(frozen=True, eq=False)
class Leaf:
    """Multipliers whose Lagrangian bounds every schedule in one case of the tree. All are in $ a unit."""

    needs: Floats  # (n, 3): the period from 0, the place in the certificate's `needs`, and the factor
    rules: Mapping[str, Floats]  # by the name of a kind of row, (n, 3): period, element and multiplier
    splits: Floats = field(default_factory=lambda: np.zeros(0))  # for each split above it, from the root


@dataclass(frozen=True, eq=False)
class ScheduleCertificate:
    """A tree of cases with multipliers at each leaf or, where no rule ties the periods, their own proofs.

    A ray leaves out all costs. If every leaf's Lagrangian is then positive, no schedule exists.
    """

    kind: Literal["bound", "ray"]
    needs: tuple[GridNeed, ...] = ()
    # From the root, each split's "at most" side before its other. None is the next of `leaves`.
    nodes: tuple[Split | None, ...] = ()
    leaves: tuple[Leaf, ...] = ()
    # In place of all that: a certificate of each of the problem's instances. A ray needs only one.
    periods: tuple[Certificate | None, ...] = ()

    @cached_property
    def id(self) -> str:
        parts: list[str | np.ndarray] = [self.kind, *(need.id for need in self.needs)]
        for node in self.nodes:
            parts += [f"{node.quantity} {node.count}", node.periods, node.units] if node else ["leaf"]
        for leaf in self.leaves:
            parts += [leaf.needs, leaf.splits]
            for name in sorted(leaf.rules):
                parts += [name, leaf.rules[name]]
        return content_id(*parts, *(one.id if one else "" for one in self.periods))
