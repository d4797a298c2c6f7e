"""Conic solves that start from a nearby solution."""

from dataclasses import dataclass

import numpy as np

from opf_assets.relaxation.proof.lagrangian import Proof, prove
from opf_assets.relaxation.proof.search import Search, Solution
from opf_assets.relaxation.solvers.conic_form import ConicForm, Point
from opf_assets.relaxation.solvers.interior.method import InteriorPoint, Iterate
from opf_assets.relaxation.solvers.working_set import WorkingSet

_TOLERANCE = 1e-5  # estimated relative distance from the certificate to the optimum at which to stop
_ACCEPTABLE = 5e-5  # the same, once the steps have ceased to make progress
_GIVE = 3.0  # keeps early steps from jamming where a line has just gone out
_BALANCED = 2e-5  # p.u. A stall with a larger residual is how a barely infeasible instance looks
_MOST_ITERATIONS = 90
_PATIENCE = 15  # iterations in which the error must shrink by a fifth, or a cold solve takes over
_SMALL_MOVE_COST, _SMALL_MOVE_POWER = 0.025, 1.0  # share of the cost, and p.u. at any one bus


@dataclass(frozen=True, eq=False)
class WarmOutcome:
    status: str  # "Solved", "Infeasible", or why it gave up
    iterations: int
    solution: Solution


def solve_warm(form: ConicForm, start: Solution, search: Search) -> WarmOutcome:
    """Every iterate's proof is offered to the search, so giving up loses nothing."""
    program, proof = form.program, start.proof
    point = form.point(start.x / form.scaling.columns, proof)
    size = form.cost_scale(point.x) / form.scaling.money
    # The further the instance has moved, the further from the cones' boundaries to begin.
    imbalance = np.abs(program.matrix @ point.x - program.limit)[: program.equality_count]
    moved, worst = np.abs(point.z[: len(imbalance)]) @ imbalance, imbalance.max(initial=0.0)
    mu = float(np.clip(2 * moved / program.degree + 3e-3 * worst**2 / (1 + worst), 1e-5, 0.1))
    far = moved > _SMALL_MOVE_COST * size or worst > _SMALL_MOVE_POWER
    working = WorkingSet(form, point.x, proof, everything=far)

    status, errors = None, list[float]()
    while status is None:
        rows = working.rows.copy()
        solver = InteriorPoint(program.restricted(rows), Point(point.x, point.z[rows]), mu, _GIVE)
        for iterate in solver.iterates(least_gap=0.2 * _TOLERANCE * size):
            previous, point = point, Point(iterate.point.x, np.zeros(len(rows)))
            point.z[rows] = iterate.point.z
            latest, running_off = _checked(form, point, previous, search)
            proof = max(proof, latest, key=lambda candidate: candidate.value)
            errors.append(_error(form, iterate, proof))
            search.watch.progress(f"warm iteration {len(errors)}: {proof.value:,.2f} $/h")
            if not search.over and working.widen_if_violated(point.x):
                mu = max(iterate.complementarity / solver.program.degree, 1e-4)
                break
            if status := _verdict(errors, iterate, running_off, search):
                break
        else:
            status = "Solved" if errors and errors[-1] < _ACCEPTABLE else "NumericalError"
    if status == "Solved":
        proof = max(form.sparse_proof(point), proof, key=lambda candidate: candidate.value)
    return WarmOutcome(status, len(errors), Solution(point.x * form.scaling.columns, proof))


def _checked(form: ConicForm, point: Point, previous: Point, search: Search) -> tuple[Proof, bool]:
    """What the point proves, and whether that is far above its own cost.

    The multipliers may then be running off along a ray, which they and their last step are tried as.
    """
    proof, cost = prove(form.model, form.multipliers(point.z)), form.cost_at(point.x)
    search.offer(proof)
    running_off = proof.value > cost + 0.02 * abs(cost)
    for ray in (point.z, point.z - previous.z) if running_off else ():
        search.offer(prove(form.model, form.multipliers(ray), ray=True))
    return proof, running_off


def _verdict(errors: list[float], iterate: Iterate, running_off: bool, search: Search) -> str | None:
    if search.infeasible:
        return "Infeasible"
    if errors[-1] < _TOLERANCE:
        return "Solved"
    if search.watch.expired():
        return "Stopped"
    crawling = len(errors) > _PATIENCE and errors[-1] > 0.8 * max(errors[-_PATIENCE - 1 : -_PATIENCE + 4])
    settled = len(errors) > 3 and _ACCEPTABLE > errors[-1] > 0.7 * errors[-4]
    if settled or (crawling and not running_off) or len(errors) >= _MOST_ITERATIONS:
        balanced = np.abs(iterate.residual).max() < _BALANCED
        return "Solved" if errors[-1] < _ACCEPTABLE and balanced else "InsufficientProgress"
    return None


def _error(form: ConicForm, iterate: Iterate, proof: Proof) -> float:
    """How far the proof may be from the optimum.

    That is its distance to the point's cost, plus the point's own infeasibility, both priced and plain, and
    the multipliers' infeasibility at the point, which a large current on a short branch magnifies.
    """
    distance = abs(form.cost_at(iterate.point.x) - proof.value)
    priced = abs(iterate.point.z @ iterate.residual) + abs(iterate.point.x @ iterate.dual_residual)
    return float(
        (distance + form.scaling.money * priced) / form.cost_scale(iterate.point.x)
        + 0.02 * np.abs(iterate.residual).max()
    )
