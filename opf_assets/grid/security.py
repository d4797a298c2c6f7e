"""Security: the outages that a dispatch must survive, and what may change after one.

docs/security.md gives the definition.
"""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from opf_assets.arrays import Floats, Frozen, content_id, frozen_floats
from opf_assets.errors import InputError
from opf_assets.grid.columns import Branch, DcLine, Gen
from opf_assets.grid.conditions import Outage
from opf_assets.grid.network import Network

RESPONSE_PERCENT = 5.0


@dataclass(frozen=True)
class Contingency:
    label: str
    outage: Outage


@dataclass(frozen=True, eq=False)
class Security(Frozen):
    contingencies: tuple[Contingency, ...]
    # By generator, from the table of units; NaN where that is silent. Empty if there is no such table.
    response_mw: Floats = field(default_factory=lambda: np.zeros(0), repr=False)
    response_percent: float = RESPONSE_PERCENT  # of |PMAX|, where neither that table nor the case speaks
    emergency: float | None = None  # times the period's ratings. None takes the case's emergency ratings

    def __post_init__(self) -> None:
        object.__setattr__(self, "contingencies", tuple(self.contingencies))
        given = frozen_floats(self.response_mw, "response_mw")
        if given.ndim != 1 or (given < 0).any():
            raise InputError("response_mw needs a number of MW, zero or more, for each generator")
        # NaN has many spellings in bits, and an id needs one.
        given = np.zeros(0) if np.isnan(given).all() else np.where(np.isnan(given), np.nan, given)
        object.__setattr__(self, "response_mw", frozen_floats(given, "response_mw"))
        if not 0 <= self.response_percent < np.inf:
            raise InputError(f"response must be a percentage, zero or more, not {self.response_percent}")
        if self.emergency is not None and not 0 < self.emergency < np.inf:
            raise InputError(f"emergency must be a positive factor, such as 1.2, not {self.emergency}")

    @cached_property
    def id(self) -> str:
        listed = [repr((one.label, one.outage.branches, one.outage.generators)) for one in self.contingencies]
        figures = np.array([self.response_percent, self.emergency or 0.0], dtype=np.float64)
        return content_id(*listed, self.response_mw, figures)

    def require_fit(self, network: Network) -> None:
        if len(self.response_mw) not in (0, len(network.gen)):
            raise InputError(
                f"{network.name}: a response is needed for each of {len(network.gen)} generators"
            )
        for one in self.contingencies:
            one.outage.require_fit(network)

    def responses_mw(self, edited: Network) -> Floats:
        """By unit of a case with its period's changes: how far its MW may move after an outage.

        Stores come after the generators that `response_mw` covers, and so get the percentage.
        """
        gen, line = edited.gen, np.abs(edited.dcline[:, [DcLine.PMIN, DcLine.PMAX]]).max(axis=1)
        sizes = np.concatenate([np.abs(gen[:, Gen.PMAX]), line, line])
        responses = sizes * self.response_percent / 100 if self.response_percent else np.zeros(len(sizes))
        stated = np.where(gen[:, Gen.RAMP_10] > 0, gen[:, Gen.RAMP_10], np.nan)
        given = np.flatnonzero(~np.isnan(self.response_mw))
        stated[given] = self.response_mw[given]
        responses[: len(gen)] = np.where(np.isnan(stated), responses[: len(gen)], stated)
        return responses

    def ratings_mva(self, edited: Network) -> Floats:
        """By branch row: the rating after an outage, where 0 is no limit."""
        normal, short, emergency = edited.branch[:, [Branch.RATE_A, Branch.RATE_B, Branch.RATE_C]].T
        if self.emergency is not None:
            return np.where(normal < 1e10, self.emergency * normal, normal)  # MATPOWER's other "no limit"
        return np.where(emergency > 0, emergency, np.where(short > 0, short, normal))
