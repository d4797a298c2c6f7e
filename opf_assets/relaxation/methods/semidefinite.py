"""One solve with the voltage matrices of chosen cliques kept positive semidefinite."""

from collections.abc import Iterator

import numpy as np

from opf_assets.arrays import Complexes, Floats, Ints
from opf_assets.relaxation.methods.restart import clique_start, restart_from, restored
from opf_assets.relaxation.model.links import potentials
from opf_assets.relaxation.proof.search import CliqueSolution, Search, Solution
from opf_assets.relaxation.results import Restart
from opf_assets.relaxation.solvers.clique_form import CliqueForm
from opf_assets.relaxation.solvers.conic_form import Point
from opf_assets.relaxation.solvers.interior.method import InteriorPoint, Iterate
from opf_assets.watch import Watch

ENGINE = "semidefinite interior point"
_COLD_MU, _LEAST_MU = 0.1, 1e-4
_TOLERANCE = 3e-5  # relative
_RUNNING_OFF = (
    0.02  # share of the cost by which multipliers seem to exceed it, before they are tried as a ray
)
_USUAL_GAIN = 0.02  # relative; no larger gain loosens the tolerance further
_MOST_ITERATIONS = 80
_BALANCED = 1e-5  # p.u.
_TRIAL_ITERATIONS, _STUCK = 4, 0.85  # a warm start is given up if so many leave this share of its residual
_PATIENCE = 5  # checked iterates without a better proof


def fitted_voltages(solution: Solution) -> Complexes:
    """The complex voltages that come nearest to a relaxed point."""
    x, model = solution.x, solution.proof.model
    angles = np.angle(model.links.product.at(x))[: model.links.branch_count]
    return np.sqrt(np.maximum(x[model.variables.voltages], 1e-6)) * np.exp(
        1j * potentials(model.grid, angles)
    )


def solve_cliques(
    members: Ints,
    places: Floats,
    start: Solution,
    search: Search,
    tolerance: float = _TOLERANCE,
    restart: Restart | None = None,
    forgone: float = 0.0,
) -> CliqueSolution | None:
    """The best point reached, with a proof on a model whose clique cuts are the dual eigenvectors.

    It ends within `tolerance` of the optimum, or within the share `forgone` of what it gains on `start`.
    """
    model = start.proof.model
    form = CliqueForm(model.instance, members, places, np.maximum(start.x[model.variables.voltages], 1e-6))
    best: CliqueSolution | None = None
    iterations, fruitless, status = 0, 0, "NumericalError"

    def check(point: Point) -> float:
        """The relative distance from the best proof to the point's cost."""
        nonlocal best, fruitless
        proof, fruitless = form.proof(point.z, search.offer), fruitless + 1
        if best is None or proof.value > best.solution.proof.value:
            solution = Solution(point.x * form.scaling.columns, proof)
            best, fruitless = (
                CliqueSolution(solution, members, point.z[form.clique_rows] * form.scaling.money),
                0,
            )
        return abs(form.cost_at(point.x) - best.solution.proof.value) / form.cost_scale(point.x)

    warm = _warm(form, members, restart)
    for iterations, iterate in enumerate(_iterates(form, warm, start, tolerance, search.watch), start=1):
        point = iterate.point
        gap = iterate.complementarity / form.size(point.x)
        search.watch.progress(f"cliques of up to {members.shape[1]}, iteration {iterations}: gap {gap:.1e}")
        running_off = iterate.excess > _RUNNING_OFF * form.size(point.x) and iterations % 3 == 0
        gain = (form.cost_at(point.x) - start.proof.value) / form.cost_scale(point.x)
        enough = max(tolerance, forgone * min(gain, _USUAL_GAIN))
        # As at night, when the relaxation burns a surplus for free with cliques or without.
        futile = forgone and gain < tolerance and np.abs(iterate.residual).max() < _BALANCED
        if (gap < 1.2 * enough or running_off or futile) and (check(point) < enough or futile):
            status = "Solved"
            break
        if iterations == _MOST_ITERATIONS or fruitless == _PATIENCE or search.infeasible:
            status = "InsufficientProgress"
            break
    if status != "Solved" and iterations and not search.infeasible:
        check(point)
    if status != "Solved" and search.over:
        status = "Infeasible" if search.infeasible else "Stopped"
    search.record(ENGINE, status, best.solution.proof if best else None, iterations)
    return best


def _iterates(
    form: CliqueForm, warm: tuple[Point, float] | None, start: Solution, tolerance: float, watch: Watch
) -> Iterator[Iterate]:
    """From the warm point, unless its first steps are so short that a cold start will overtake it."""

    def least_gap(x: Floats) -> float:
        return 0.2 * tolerance * form.size(x)

    if warm:
        solver = InteriorPoint(form.program, *warm)
        stuck = _STUCK * np.abs(solver.current.residual).max()
        for count, iterate in enumerate(solver.iterates(least_gap, watch), start=1):
            yield iterate
            if count == _TRIAL_ITERATIONS and np.abs(iterate.residual).max() > stuck:
                break
        else:
            return
        del solver  # with its factors
    yield from InteriorPoint(form.program, *_cold(form, start)).iterates(least_gap, watch)


def _cold(form: CliqueForm, start: Solution) -> tuple[Point, float]:
    """Products of true voltages agree with one another. A relaxed point's would lie far outside the cones."""
    model = form.model
    x, proof = restored(model, restart_from(start))
    x[: model.variables.outputs.start] = model.links.lifted(fitted_voltages(start))
    return form.point(x / form.scaling.columns, proof), _COLD_MU


def _warm(form: CliqueForm, members: Ints, restart: Restart | None) -> tuple[Point, float] | None:
    if restart is None or (stored := clique_start(form.model, members, restart)) is None:
        return None
    (x, proof), duals = stored
    point = form.point(x / form.scaling.columns, proof, duals / form.scaling.money)
    return point, max(form.centring(point), _LEAST_MU)
