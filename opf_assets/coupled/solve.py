"""Both bounds of a problem whose periods are tied together."""

import time
from dataclasses import replace

import numpy as np

from opf_assets.arrays import Bools
from opf_assets.coupled.certificate import Leaf, ScheduleCertificate
from opf_assets.coupled.proof.lagrangian import Multipliers, Prover
from opf_assets.coupled.results import Outcome, ScheduleResult, ScheduleStart
from opf_assets.coupled.rules.linking import Linked
from opf_assets.coupled.search.certifying import certificate_of
from opf_assets.coupled.search.drawing import Search
from opf_assets.coupled.search.given import GivenSchedule
from opf_assets.coupled.search.relief import without_pattern
from opf_assets.coupled.search.rounds import Rounds
from opf_assets.coupled.solvers.dispatching import Commitment
from opf_assets.grid.problem import Problem
from opf_assets.primal.feasibility import FEASIBILITY_TOLERANCE
from opf_assets.settings import Settings
from opf_assets.watch import Watch

_BEFORE_REPAIR = 0.7  # of the time limit, when a given schedule has to be repaired afterwards


def without_any_pattern(linked: Linked, given: GivenSchedule | None) -> ScheduleResult | None:
    """The result, if some unit cannot keep its own rules whatever the grid does."""
    if Prover(linked, ray=True).value(Multipliers(np.zeros(len(linked.rows)))) < np.inf:
        return None
    certificate = ScheduleCertificate("ray", nodes=(None,), leaves=(Leaf(np.zeros((0, 3)), {}),))
    relief, rating = without_pattern(linked), given.rating if given else None
    return ScheduleResult("infeasible", "cold", 0.0, certificate=certificate, relief=relief, given=rating)


def solve_tied(
    linked: Linked,
    start: ScheduleStart,
    settings: Settings,
    watch: Watch,
    rounds: Rounds,
    given: GivenSchedule | None,
) -> ScheduleResult:
    began = time.perf_counter()
    needs_repair = given is not None and given.found is None
    own_watch = watch.limited_to(_BEFORE_REPAIR * watch.remaining()) if needs_repair else watch
    search = Search(linked, start, settings, own_watch, rounds)
    search.run()
    if given and search.tree.lowest.ray is None:
        _rate(given, search, linked, settings, watch)
    result = result_of(search, linked, settings)
    return replace(result, seconds=time.perf_counter() - began, given=given.rating if given else None)


def result_of(search: Search, linked: Linked, settings: Settings) -> ScheduleResult:
    tree, upper = search.tree, search.upper
    is_infeasible = tree.lowest.ray is not None
    has_bound = not is_infeasible and bool(np.isfinite(tree.bound))
    certificate = certificate_of(linked, tree.root, is_infeasible) if has_bound or is_infeasible else None
    best = upper.best if settings.primal else None
    relief = upper.least_relief if best is None and settings.relief and settings.primal else None
    outcome: Outcome = "unknown"
    if is_infeasible:
        outcome = "infeasible"
    elif relief:
        outcome = "needs_relief"
    elif has_bound and (best or not settings.primal):
        outcome = "gap" if best else "lower_only"
    kept = [*(certificate.needs if certificate else ()), *search.needs_to_keep()]
    notes = (
        [f"no schedule was found: {upper.failure}"]
        if outcome == "unknown" and upper.failure and not best
        else []
    )
    return ScheduleResult(
        outcome=outcome,
        start="warm" if search.lower.loaded else "cold",
        seconds=search.steps[-1].seconds,
        lower_bound=tree.bound if has_bound else None,
        certificate=certificate,
        schedule=best.schedule if best else None,
        account=best.account if best else None,
        relief=relief,
        needs=tuple({need.id: need for need in kept}.values()),
        needs_loaded=search.lower.loaded,
        steps=tuple(search.steps),
        message="; ".join(notes),
    )


def _rate(given: GivenSchedule, search: Search, linked: Linked, settings: Settings, watch: Watch) -> None:
    """A feasible given schedule is an upper bound too. Where it beats ours, it is dispatched anew."""

    def with_more_units(running: Bools) -> Bools | None:
        verdict = search.repair(running, "the given commitment", watch)
        return verdict.found.running if verdict and verdict.found else None

    given.repair(with_more_units, watch)
    if settings.primal and given.found and given.found.account.cost < search.upper.cost:
        search.upper.best = given.found
        search.upper.as_one(Commitment(linked, given.found.running), [], watch)


def reconciled(problem: Problem, result: ScheduleResult) -> ScheduleResult:
    """Withdraw a proof that a checked schedule contradicts by more than the check's tolerance explains."""
    cost = result.upper_bound
    if cost is None or (result.outcome != "infeasible" and (result.lower_bound or -np.inf) <= cost):
        return result
    prices = result.schedule.prices if result.schedule else None
    worth = 0.0 if prices is None else np.nansum(np.abs(prices), axis=(1, 2)) @ problem.hours
    tolerated = FEASIBILITY_TOLERANCE * max(worth * problem.network.base_mva, abs(cost), 1.0)
    if result.lower_bound is not None and result.lower_bound - cost <= tolerated:
        return result
    fault = "a proof was withdrawn, as a checked schedule contradicts it; this is a fault, please report it"
    return replace(result, outcome="unknown", lower_bound=None, certificate=None, needs=(), message=fault)
