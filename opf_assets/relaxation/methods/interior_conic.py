"""Conic solves on our own interior-point method, from a nearby solution or from a flat start."""

from dataclasses import dataclass

import numpy as np

from opf_assets.relaxation.proof.lagrangian import Proof, prove
from opf_assets.relaxation.proof.search import Search, Solution
from opf_assets.relaxation.solvers.conic_form import ConicForm, Point
from opf_assets.relaxation.solvers.interior.method import InteriorPoint, Iterate
from opf_assets.relaxation.solvers.working_set import WorkingSet

_TOLERANCE = 1e-5  # estimated relative distance from the certificate to the optimum at which to stop
_ACCEPTABLE = 5e-5  # the same, once the steps have ceased to make progress
_COLD_MU = 1.0
_BALANCED = 2e-5  # p.u. A stall with a larger residual is how a barely infeasible instance looks
_MOST_ITERATIONS = 120
_RUNNING_OFF = 0.02  # share of the cost by which a proof exceeds it, before it is tried as a ray
_USUAL_OUTPUT = 20.0  # p.u. Wider limits do not move a flat start
_PATIENCE = 15  # iterations in which the error must shrink by a fifth
_SMALL_MOVE_COST, _SMALL_MOVE_POWER = 0.025, 1.0  # share of the cost, and p.u. at any one bus


@dataclass(frozen=True, eq=False)
class Outcome:
    status: str  # "Solved", "Infeasible", or why it gave up
    iterations: int
    solution: Solution


@dataclass(frozen=True, eq=False)
class _Start:
    point: Point
    mu: float
    working: WorkingSet


def solve_interior(form: ConicForm, start: Solution | None, search: Search) -> Outcome:
    """The last iterate's proof is offered to the search, so giving up loses nothing."""
    begin = _flat(form) if start is None else _near(form, start)
    point, mu, working = begin.point, begin.mu, begin.working
    proof = start.proof if start else prove(form.model, form.model.no_multipliers())
    status, errors = None, list[float]()
    while status is None and not search.over:
        rows = working.rows.copy()
        solver = InteriorPoint(form.program.restricted(rows), Point(point.x, point.z[rows]), mu)
        for iterate in solver.iterates(lambda x: 0.2 * _TOLERANCE * form.size(x), search.watch):
            previous, point = point, Point(iterate.point.x, np.zeros(len(rows)))
            point.z[rows] = iterate.point.z
            estimate, running_off = iterate.complementarity / form.size(point.x), False
            if estimate < _ACCEPTABLE or iterate.excess > _RUNNING_OFF * form.size(point.x):
                latest, running_off = _checked(form, point, previous, search)
                proof = max(proof, latest, key=lambda candidate: candidate.value)
                estimate = abs(form.cost_at(point.x) - proof.value) / form.cost_scale(point.x)
            errors.append(estimate + _infeasibility(form, iterate))
            search.watch.progress(f"iteration {len(errors)}: relative error {errors[-1]:.1e}")
            if not search.over and working.widen_if_violated(point.x):
                mu = max(iterate.complementarity / solver.program.degree, 1e-4)
                break
            if status := _verdict(errors, iterate, running_off, search):
                break
        else:
            status = "Solved" if errors and errors[-1] < _ACCEPTABLE else "NumericalError"
    if status != "Solved" and search.over:
        status = "Infeasible" if search.infeasible else "Stopped"
    if errors and not search.infeasible:
        proof = max(form.sparse_proof(point), proof, key=lambda candidate: candidate.value)
    return Outcome(str(status), len(errors), Solution(point.x * form.scaling.columns, proof))


def _flat(form: ConicForm) -> _Start:
    """Voltages of 1, no flows, outputs in the middle of their ranges, and no multipliers."""
    variables = form.model.variables
    x, boxed = np.zeros(variables.count), np.r_[variables.outputs, variables.shares]
    lower, upper = variables.lower[boxed], variables.upper[boxed]
    x[variables.voltages] = 1.0
    x[boxed] = np.clip(
        (np.maximum(lower, -_USUAL_OUTPUT) + np.minimum(upper, _USUAL_OUTPUT)) / 2, lower, upper
    )
    return _Start(Point(x, np.zeros(len(form.program.limit))), _COLD_MU, WorkingSet(form))


def _near(form: ConicForm, start: Solution) -> _Start:
    point = form.point(start.x / form.scaling.columns, start.proof)
    (moved, worst), mu = form.displacement(point), form.centring(point)
    far = moved > _SMALL_MOVE_COST * form.size(point.x) or worst > _SMALL_MOVE_POWER
    return _Start(point, mu, WorkingSet(form, None if far else Solution(point.x, start.proof)))


def _checked(form: ConicForm, point: Point, previous: Point, search: Search) -> tuple[Proof, bool]:
    """What the point proves, and whether that is far above its own cost.

    The multipliers may then be running off along a ray, which they and their last step are tried as.
    """
    proof, cost = prove(form.model, form.multipliers(point.z)), form.cost_at(point.x)
    search.offer(proof)
    running_off = proof.value > cost + _RUNNING_OFF * abs(cost)
    for ray in (point.z, point.z - previous.z) if running_off else ():
        search.offer(prove(form.model, form.multipliers(ray), ray=True))
    return proof, running_off


def _verdict(errors: list[float], iterate: Iterate, running_off: bool, search: Search) -> str | None:
    if search.infeasible:
        return "Infeasible"
    if errors[-1] < _TOLERANCE:
        return "Solved"
    crawling = len(errors) > _PATIENCE and errors[-1] > 0.8 * max(errors[-_PATIENCE - 1 : -_PATIENCE + 4])
    settled = len(errors) > 3 and _ACCEPTABLE > errors[-1] > 0.7 * errors[-4]
    if settled or (crawling and not running_off) or len(errors) >= _MOST_ITERATIONS:
        balanced = np.abs(iterate.residual).max() < _BALANCED
        return "Solved" if errors[-1] < _ACCEPTABLE and balanced else "InsufficientProgress"
    return None


def _infeasibility(form: ConicForm, iterate: Iterate) -> float:
    """How far the point's cost may be from the optimum, relatively.

    That is its own infeasibility, both priced and plain, and the multipliers' infeasibility at the point,
    which a large current on a short branch magnifies.
    """
    priced = abs(iterate.point.z @ iterate.residual) + abs(iterate.point.x @ iterate.dual_residual)
    return float(priced / form.size(iterate.point.x) + 0.02 * np.abs(iterate.residual).max())
