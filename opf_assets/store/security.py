"""The security that a user asks for, and the headline of a secure result."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from opf_assets.arrays import content_id
from opf_assets.coupled.results import OutageFinding, SecurityResult
from opf_assets.grid import Conditions, Contingency, Network, Outage, Security
from opf_assets.grid.columns import Branch, Gen
from opf_assets.text import counted

# The fields that both kinds of summary have for security.
LABEL_LISTS = ("binding_outages", "unsecured", "given_insecure", "worst_unsecured")
SECURITY_FIGURES = (
    "secure",
    "outages",
    "secured",
    "unchecked",
    "security_cost",
    "security_assumed",
    *LABEL_LISTS,
)
_MOST_REASONS = 5


@dataclass(frozen=True, eq=False)
class SecurityRequest:
    """It is the same for all periods, although the branches that `n_1` lists may differ between them."""

    listed: Security  # with the contingencies of files only
    n_1: bool = False
    files: str = "[]"  # the kind, source and SHA-256 of each list and table of units, as JSON

    @cached_property
    def id(self) -> str:
        return content_id(self.listed.id, self.n_1)

    def under(self, network: Network, periods: Iterable[Conditions]) -> Security:
        """For the instance or the problem that has these periods."""
        if not self.n_1:
            return self.listed
        both = dict.fromkeys([*branch_outages(network, periods), *self.listed.contingencies])
        return replace(self.listed, contingencies=tuple(both))


def branch_outages(network: Network, periods: Iterable[Conditions] = ()) -> list[Contingency]:
    """The list of --n-1: each branch that the case or one of the periods has in service.

    One that is switched off by hand in all of them is left out.
    """
    closed, by_hand = network.branch[:, Branch.BR_STATUS] != 0, []
    for conditions in periods:
        by_hand.append(set(conditions.outage.branches))
        if not closed.all():
            closed |= conditions.changes.applied(network).branch[:, Branch.BR_STATUS] != 0
    off = set.intersection(*by_hand) if by_hand else set()
    return [branch_outage(row) for row in (np.flatnonzero(closed) + 1).tolist() if row not in off]


def branch_outage(row: int) -> Contingency:
    return Contingency(f"branch {row}", Outage(branches=(row,)))


def security_figures(
    network: Network, security: Security | None, found: SecurityResult | None, upper_bound: float | None
) -> dict[str, Any]:
    """What a summary says of security, by the names of its fields. Nothing for a plain result."""
    if security is None or found is None:
        return {}

    def labels(places: Iterable[int]) -> tuple[str, ...]:
        return tuple(security.contingencies[place].label for place in places)

    unsecured, plain = found.places("unsecured"), found.plain_cost
    worst = sorted(unsecured, key=lambda place: -(found.findings[place].relief_mva or 0.0))[:_MOST_REASONS]
    return {
        "secure": True,
        "outages": len(security.contingencies),
        "secured": len(found.places("secure", "binding")),
        "unchecked": len(found.places("unchecked")),
        "binding_outages": labels(found.places("binding")),
        "unsecured": labels(unsecured),
        "security_cost": None if upper_bound is None or plain is None else float(upper_bound - plain),
        "given_insecure": None if found.given_insecure is None else labels(sorted(found.given_insecure)),
        "worst_unsecured": tuple(
            f"{label}: {_why_set_aside(found.findings[place])}"
            for place, label in zip(worst, labels(worst), strict=True)
        ),
        "security_assumed": assumed_in_words(network, security),
    }


def margins(
    cost: float | None,
    status: str | None,
    lower: float | None,
    upper: float | None,
    found: SecurityResult | None,
) -> dict[str, Any]:
    """How the cost of a given dispatch stands to the two bounds. The view `bounds` repeats this.

    It counts as cheaper than a secure bound only if it is secure itself.
    """
    is_alike = found is None or (status == "feasible" and found.given_insecure == ())
    over_lower, over_upper = (
        cost - bound if cost is not None and bound is not None and (is_alike or cost >= bound) else None
        for bound in (lower, upper)
    )
    return {
        "given_gap_percent": 100 * over_lower / abs(cost) if cost and over_lower is not None else None,
        "given_saving": over_upper,
    }


def assumed_in_words(network: Network, security: Security) -> str:
    in_table = np.zeros(len(network.gen), dtype=bool)
    in_table[: len(security.response_mw)] = ~np.isnan(security.response_mw)
    responses = [
        ("as in the table of units", in_table),
        ("RAMP_10", network.gen[:, Gen.RAMP_10] > 0),
        (f"{security.response_percent:g}% of PMAX", np.ones(len(network.gen), dtype=bool)),
    ]
    if security.emergency is None:
        columns = (Branch.RATE_C, Branch.RATE_B, Branch.RATE_A)
        ratings = _first_that_is_set([(one.name, network.branch[:, one] > 0) for one in columns], "branch")
    else:
        ratings = (
            "as before it" if security.emergency == 1 else f"{security.emergency:g} times those before it"
        )
    return f"response {_first_that_is_set(responses, 'generator')}; ratings after an outage {ratings}"


def _first_that_is_set(sources: Sequence[tuple[str, np.ndarray]], noun: str) -> str:
    """Each source comes with the elements of which it speaks."""
    left, counts = np.ones(len(sources[0][1]), dtype=bool), {}
    for name, speaks in sources:
        if count := int((left & speaks).sum()):
            counts[name] = count
        left &= ~speaks
    if len(counts) <= 1:
        return next(iter(counts), "unlimited")
    return ", ".join(f"{name} for {counted(count, noun)}" for name, count in counts.items())


def _why_set_aside(finding: OutageFinding) -> str:
    relief = "" if finding.relief_mva is None else f"relief {finding.relief_mva:,.2f} MVA, "
    return f"{finding.reason} ({relief}{'proved' if finding.ray else 'not proved'})".lstrip()
