"""One solve with the voltage matrices of chosen cliques kept positive semidefinite."""

import logging
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from opf_assets.arrays import Complexes, Floats, Ints
from opf_assets.relaxation.methods.restart import clique_start, restart_from, restored
from opf_assets.relaxation.model.links import potentials
from opf_assets.relaxation.proof.search import CliqueSolution, Search, Solution
from opf_assets.relaxation.results import Restart
from opf_assets.relaxation.solvers.clique_form import CliqueForm
from opf_assets.relaxation.solvers.conic_form import Point
from opf_assets.relaxation.solvers.interior.method import InteriorPoint, Iterate
from opf_assets.relaxation.solvers.working_set import WorkingSet
from opf_assets.watch import Watch

logger = logging.getLogger(__name__)

ENGINE = "semidefinite interior point"


@dataclass(frozen=True)
class _Tuning:
    """Tolerances and gains are relative to the cost."""

    tolerance: float = 3e-5  # the distance from the certificate to the optimum at which a solve stops
    least_gap: float = 0.2  # tolerances. Aimed any nearer the boundary, steps cannot remove residuals
    # Tolerances. A proof takes eigenvectors and a new model, so larger gaps get none.
    worth_checking: float = 1.2
    cold_mu: float = 0.1  # a start from the plain solution is nearer the optimum than a flat one
    least_mu: float = 1e-4  # a stored solution lies on the boundary, from where steps would be short
    # Share of the cost by which multipliers seem to exceed it, before they are tried as a ray.
    running_off: float = 0.02
    ray_interval: int = 3  # iterations between two such tries, since each costs a proof
    usual_gain: float = 0.02  # no larger gain loosens the tolerance further, as early iterates overstate it
    most_iterations: int = 80  # several times what a solve needs
    balanced: float = 1e-5  # p.u. A point this near to feasible shows how much there is to gain
    trial_iterations: int = 4  # after which a warm start is judged
    # Share of its residual which, if left by then, means that a cold start will overtake it.
    stuck: float = 0.85
    patience: int = 5  # checked iterates without a better proof, after which rounding has taken over


_TUNING = _Tuning()


def fitted_voltages(solution: Solution) -> Complexes:
    """The complex voltages that come nearest to a relaxed point."""
    x, model = solution.x, solution.proof.model
    angles = np.angle(model.links.product.at(x))[: model.links.branch_count]
    magnitudes = np.sqrt(np.maximum(x[model.variables.voltages], 1e-6))
    return magnitudes * np.exp(1j * potentials(model.grid, angles))


def solve_cliques(
    members: Ints,
    places: Floats,
    start: Solution,
    search: Search,
    tolerance: float = _TUNING.tolerance,
    restart: Restart | None = None,
    forgone: float = 0.0,
    near_ratings_only: bool = False,
) -> CliqueSolution | None:
    """The best point reached, with a proof on a model whose clique cuts are the dual eigenvectors.

    It ends within `tolerance` of the optimum, or within the share `forgone` of what it gains on `start`.
    With `near_ratings_only`, a cold solve leaves out those that `start` is far from, until it breaks one.
    """
    model = start.proof.model
    form = CliqueForm(model.instance, members, places, np.maximum(start.x[model.variables.voltages], 1e-6))
    best: CliqueSolution | None = None
    iterations, fruitless, status = 0, 0, "NumericalError"

    def check(point: Point) -> float:
        """The relative distance from the best proof to the point's cost."""
        nonlocal best, fruitless
        proof = form.proof(point.z, search.offer)
        fruitless += 1
        if best is None or proof.value > best.solution.proof.value:
            solution = Solution(point.x * form.scaling.columns, proof)
            best, fruitless = (
                CliqueSolution(solution, members, point.z[form.clique_rows] * form.scaling.money),
                0,
            )
        return abs(form.cost_at(point.x) - best.solution.proof.value) / form.cost_scale(point.x)

    warm = _warm(form, members, restart)
    iterates = _iterates(form, warm, start, near_ratings_only, tolerance, search.watch)
    for iterations, iterate in enumerate(iterates, start=1):
        point = iterate.point
        gap = iterate.complementarity / form.size(point.x)
        search.watch.progress(f"cliques of up to {members.shape[1]}, iteration {iterations}: gap {gap:.1e}")
        ray_is_due = iterations % _TUNING.ray_interval == 0
        running_off = ray_is_due and iterate.excess > _TUNING.running_off * form.size(point.x)
        gain = (form.cost_at(point.x) - start.proof.value) / form.cost_scale(point.x)
        enough = max(tolerance, forgone * min(gain, _TUNING.usual_gain))
        # As at night, when the relaxation burns a surplus for free with cliques or without.
        futile = forgone and gain < tolerance and np.abs(iterate.residual).max() < _TUNING.balanced
        if (gap < _TUNING.worth_checking * enough or running_off or futile) and (
            check(point) < enough or futile
        ):
            status = "Solved"
            break
        if iterations == _TUNING.most_iterations or fruitless == _TUNING.patience or search.infeasible:
            status = "InsufficientProgress"
            break
    if status != "Solved" and iterations and not search.infeasible:
        check(point)
    if status != "Solved" and search.over:
        status = "Infeasible" if search.infeasible else "Stopped"
    search.record(ENGINE, status, best.solution.proof if best else None, iterations)
    return best


def _iterates(
    form: CliqueForm,
    warm: tuple[Point, float] | None,
    start: Solution,
    near_ratings_only: bool,
    tolerance: float,
    watch: Watch,
) -> Iterator[Iterate]:
    """From the warm point, unless its first steps are so short that a cold start will overtake it."""

    def least_gap(x: Floats) -> float:
        return _TUNING.least_gap * tolerance * form.size(x)

    if warm:
        solver = InteriorPoint(form.program, *warm)
        stuck = _TUNING.stuck * np.abs(solver.current.residual).max()
        for count, iterate in enumerate(solver.iterates(least_gap, watch), start=1):
            yield iterate
            if count == _TUNING.trial_iterations and np.abs(iterate.residual).max() > stuck:
                break
        else:
            return
        logger.debug("the warm semidefinite solve is stuck, so it starts again cold")
        del solver  # with its factors
    x, proof = restored(form.model, restart_from(start))
    near = Solution(x / form.scaling.columns, proof) if near_ratings_only else None
    working = WorkingSet(form, near, only_ratings=True)
    yield from working.iterates(_cold(form, Solution(x, proof), start), _TUNING.cold_mu, least_gap, watch)


def _cold(form: CliqueForm, on_cliques: Solution, plain: Solution) -> Point:
    """Products of true voltages agree with one another. A relaxed point's would lie far outside the cones."""
    model, x = form.model, on_cliques.x.copy()
    x[: model.variables.outputs.start] = model.links.lifted(fitted_voltages(plain))
    return form.point(x / form.scaling.columns, on_cliques.proof)


def _warm(form: CliqueForm, members: Ints, restart: Restart | None) -> tuple[Point, float] | None:
    if restart is None or (stored := clique_start(form.model, members, restart)) is None:
        return None
    (x, proof), duals = stored
    point = form.point(x / form.scaling.columns, proof, duals / form.scaling.money)
    return point, max(form.centring(point), _TUNING.least_mu)
