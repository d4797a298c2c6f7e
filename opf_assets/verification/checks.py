"""The claims of a result, each checked by its mathematics."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from opf_assets.arrays import Bools
from opf_assets.coupled.results import ScheduleResult
from opf_assets.grid import Instance, Loads
from opf_assets.primal.feasibility import check_dispatch
from opf_assets.primal.results import UpperResult
from opf_assets.relaxation.certificate import Certificate
from opf_assets.relaxation.cutset import CutSet
from opf_assets.relaxation.results import REPLAY_ALLOWANCE, AffineBound, LowerResult
from opf_assets.verification.cuts import valid_element_cuts, well_formed_cliques
from opf_assets.verification.interval import exact
from opf_assets.verification.lagrangian import Minimum, minimum
from opf_assets.verification.relief import least_relief

_PRICE_ROUNDING = 1e-15  # a price is a multiplier over baseMVA, rounded; REPLAY_ALLOWANCE pays for this
_SAME_PROOF = 1e-4  # far more than the allowance for rounding that a stored bound gives up
_SAME_FIGURE = 1e-11  # relative: the same sum in another order


@dataclass(frozen=True)
class Check:
    name: str
    passed: bool
    detail: str

    @classmethod
    def unless(cls, name: str, faults: list[str], detail: str) -> "Check":
        return cls(name, not faults, "; ".join(faults) or detail)


@dataclass(frozen=True)
class Verification:
    """The fields, and `verified`, are the keys of `opf verify --json`."""

    bound_id: str
    checks: tuple[Check, ...]
    proved_lower_bound: float | None = None  # $/h: what the certificate gives in outward-rounded arithmetic

    @property
    def verified(self) -> bool:
        return all(check.passed for check in self.checks)

    def __bool__(self) -> bool:
        return self.verified


def check_status(lower: LowerResult, upper: UpperResult, secure: ScheduleResult | None = None) -> Check:
    """The status comes with the figures and the kind of proof that it calls for, and with no others."""
    certificate = secure.certificate if secure else lower.certificate
    kind = certificate.kind if certificate else None
    found = (kind, lower.lower_bound is not None, lower.affine is not None)
    wanted = {
        "bounded": ("bound", True, secure is None),
        "infeasible": ("ray", False, False),
        "failed": (None, False, False),
    }
    faults = []
    if found != wanted.get(lower.status):
        faults.append(f"the status {lower.status} does not go with the stored lower bound and certificate")
    signs_of_success = (upper.status == "feasible", upper.upper_bound is not None, upper.dispatch is not None)
    if any(signs_of_success) and not all(signs_of_success):
        faults.append(f"the primal status {upper.status!r} does not go with the upper bound and dispatch")
    if lower.status == "infeasible" and upper.upper_bound is not None:
        faults.append("an infeasible instance has an upper bound")
    if upper.relief is not None and upper.dispatch is not None:
        faults.append("an instance with a dispatch has relief")
    if lower.relief_floor_mva and kind != "ray":
        faults.append("a floor under relief has no ray to prove it")
    detail = lower.status if kind else f"{lower.status}: no lower bound is claimed"
    return Check.unless("status", faults, detail)


@np.errstate(all="ignore")
def check_cuts(cuts: CutSet) -> Check:
    invalid = np.append(
        cuts.elements.ids[~valid_element_cuts(cuts.elements)],
        cuts.cliques.ids[~well_formed_cliques(cuts.cliques)],
    )
    if len(invalid):
        return Check("cuts", False, f"{len(invalid):,} of {len(cuts):,} cuts are not valid inequalities")
    return Check(
        "cuts", True, f"{len(cuts.elements):,} element and {len(cuts.cliques):,} clique cuts are valid"
    )


def check_proof(
    instance: Instance, lower: LowerResult, certificate: Certificate, least: Minimum
) -> Iterator[Check]:
    detail = "each has its sign and stands on a valid constraint"
    if certificate.chain:
        narrowed = len(certificate.chain.narrowings)
        detail += f", and each of {narrowed:,} narrowed ranges follows from those before it"
    yield Check.unless("multipliers", list(least.faults), detail)
    if certificate.kind == "ray":
        detail = f"the ray's least value is {least.value!r}; above 0, it proves that no dispatch exists"
        yield Check("infeasibility", least.value > 0, detail)
        if floor := lower.relief_floor_mva:
            yield check_relief_floor(instance, floor, certificate)
    elif lower.lower_bound is not None:
        holds = bool(lower.lower_bound <= least.value)
        detail = f"{lower.lower_bound!r} $/h is {'at most' if holds else 'above'} the proved {least.value!r}"
        yield Check("lower_bound", holds, detail)
        if lower.affine is not None:
            scope = _scope(instance, lower.replayable, lower.affine.unloaded, certificate, least)
            faults = _affine_faults(*scope, lower.affine)
            if not certificate.has_tree:
                faults += _disagreement(lower.lower_bound, lower.affine, instance.loads)
            elif not math.isclose(lower.lower_bound, least.value, rel_tol=_SAME_PROOF, abs_tol=_SAME_PROOF):
                faults.append(f"the tree gives {least.value!r} $/h, not the stored bound")
            if lower.replayable and instance.decommit:
                faults.append("a bound over commitments is marked as holding for other loads")
            if lower.replayable and certificate.limits_currents:
                faults.append("a bound that rests on its own loads is marked as holding for others")
            terms = instance.conditions.terms
            if lower.affine.terms_id != terms.id or (lower.replayable and terms):
                faults.append("a bound is marked as holding under other terms on outputs than its own")
            yield Check.unless("replay", faults, "the stored prices and constant follow from the certificate")


def check_relief_floor(instance: Instance, floor: float, ray: Certificate) -> Check:
    proved = least_relief(instance, ray)
    holds = bool(0 < floor <= proved)
    detail = f"{floor!r} MVA is {'at most' if holds else 'not within'} the proved {proved!r}"
    return Check("relief_floor", holds, detail)


def _scope(
    instance: Instance, replayable: bool, unloaded: Bools, certificate: Certificate, least: Minimum
) -> tuple[Instance, Minimum]:
    """The proof as it stands for all the loads that its function claims to cover.

    Those may leave an island without units dead, and may put demand on any bus that is not `unloaded`.
    """
    island, units = instance.grid.buses.island, instance.grid.units
    if not replayable or certificate.limits_currents:
        return instance, least
    if not np.isin(island, island[units.bus]).all():
        nothing = np.zeros(len(instance.network.bus))
        instance = instance.under(loads=Loads(nothing, nothing))
    elif "branch.spur" not in certificate.multipliers and np.isfinite([units.lower, units.upper]).all():
        return instance, least
    return instance, minimum(instance, certificate, unloaded)


@np.errstate(all="ignore")
def _affine_faults(instance: Instance, least: Minimum, affine: AffineBound) -> list[str]:
    faults = []
    if not affine.constant <= least.constant:
        faults.append(f"the constant {affine.constant!r} is above the proved {least.constant!r}")
    for side, stored, live in (
        ("active", affine.price_p, least.price_p),
        ("reactive", affine.price_q, least.price_q),
    ):
        proved = np.zeros(len(stored))
        proved[instance.grid.buses.rows] = live
        proved = proved[instance.network.host_rows]
        error = (exact(stored) * instance.grid.base_mva - proved).magnitude
        underflow = np.where(proved == 0, 0.0, np.finfo(float).tiny)
        wrong = ~(error <= _PRICE_ROUNDING * np.abs(proved) + underflow)  # NaN is wrong too
        if wrong.any():
            bus = instance.network.bus_numbers[wrong.argmax()]
            faults.append(f"the {side} price at bus {bus} is not the certificate's")
    return faults


def _disagreement(lower_bound: float, affine: AffineBound, loads: Loads) -> list[str]:
    """A bound that was lowered is still true, but is no longer the one that its certificate gave."""
    terms = np.concatenate([[affine.constant], affine.price_p * loads.pd_mw, affine.price_q * loads.qd_mvar])
    if abs(lower_bound - terms.sum()) <= 2 * REPLAY_ALLOWANCE * np.abs(terms).sum():
        return []
    return [f"the prices and constant give {float(terms.sum())!r} $/h at these loads, not the stored bound"]


def check_upper(instance: Instance, upper: UpperResult) -> Iterator[Check]:
    if relief := upper.relief:
        found = check_dispatch(relief.applied(instance), relief.dispatch)
        detail = f"a change of {relief.mva:.6g} MVA in demand admits an AC-feasible dispatch"
        yield Check("relief", found.feasible, detail if found.feasible else str(found))
    if upper.dispatch is None or upper.upper_bound is None:
        return
    found = check_dispatch(instance, upper.dispatch)
    detail = f"AC-feasible: its largest violation is {found.max_violation:.3g} p.u."
    yield Check("dispatch", found.feasible, detail if found.feasible else str(found))
    same = same_figure(found.cost, upper.upper_bound)
    yield Check(
        "upper_bound",
        same,
        f"{upper.upper_bound!r} $/h is {'' if same else 'not '}the dispatch's cost, {found.cost!r}",
    )


def check_gap(lower: float | None, upper: float | None, gap_percent: float | None) -> Iterator[Check]:
    expected = 100 * (upper - lower) / abs(upper) if lower is not None and upper else None
    if expected is not None or gap_percent is not None:
        same = expected is not None and gap_percent is not None and same_figure(expected, gap_percent)
        yield Check(
            "gap", same, f"{gap_percent!r} % is {'' if same else 'not '}the gap between the stored bounds"
        )


def same_figure(first: float, second: float) -> bool:
    return math.isclose(first, second, rel_tol=_SAME_FIGURE, abs_tol=_SAME_FIGURE)
