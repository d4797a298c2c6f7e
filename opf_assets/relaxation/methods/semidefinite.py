"""One solve with the voltage matrices of chosen cliques kept positive semidefinite."""

import numpy as np

from opf_assets.arrays import Complexes, Floats, Ints, positions
from opf_assets.relaxation.cuts.cliques.matrices import CliqueGroup, clique_groups
from opf_assets.relaxation.cutset import CliqueCuts
from opf_assets.relaxation.methods.restart import restart_from, restored
from opf_assets.relaxation.model.clique import member_pairs
from opf_assets.relaxation.model.links import pairs_joining, potentials
from opf_assets.relaxation.model.model import Model, Multipliers
from opf_assets.relaxation.proof.lagrangian import Proof, prove
from opf_assets.relaxation.proof.search import Search, Solution
from opf_assets.relaxation.solvers.conic_form import ConeGroup, ConicForm, ConicProgram, Point
from opf_assets.relaxation.solvers.interior.hermitian import as_matrices
from opf_assets.relaxation.solvers.interior.method import InteriorPoint

_FIRST_MU = 0.1
_GIVE = 0.01
_TOLERANCE = 3e-5  # relative
_WORTH_PROVING = 3e-3  # relative gap from which each iterate's multipliers are turned into cuts and checked
_MOST_ITERATIONS = 80
_PATIENCE = 5  # checked iterates without a better proof
_LEAST_EIGENVALUE = 1e-8


def fitted_voltages(solution: Solution) -> Complexes:
    """The complex voltages that come nearest to a relaxed point."""
    x, model = solution.x, solution.proof.model
    angles = np.angle(model.links.product.at(x))[: model.links.branch_count]
    return np.sqrt(np.maximum(x[model.variables.voltages], 1e-6)) * np.exp(
        1j * potentials(model.grid, angles)
    )


def solve_cliques(
    members: Ints, places: Floats, start: Solution, search: Search, tolerance: float = _TOLERANCE
) -> Solution | None:
    """The best point reached, with a proof on a model whose clique cuts are the dual eigenvectors."""
    instance = start.proof.model.instance
    row, first, second = member_pairs(members)
    model = Model(instance, pairs=pairs_joining(instance.grid, members[row, first], members[row, second]))
    form, voltages = ConicForm(model), fitted_voltages(start)
    groups = clique_groups(members, places, np.abs(voltages) ** 2)
    program = form.program.extended(
        [
            (ConeGroup(g.size**2, len(g.members), hermitian=True), g.entries(model, form.scaling.columns))
            for g in groups
        ]
    )
    # Products of true voltages agree with one another. A relaxed point's would start far outside the cones.
    x, proof = restored(model, restart_from(start))
    x[: model.variables.outputs.start] = model.links.lifted(voltages)
    point = form.point(x / form.scaling.columns, proof)
    z = np.pad(point.z, (0, len(program.limit) - len(point.z)))

    size = form.cost_scale(point.x) / form.scaling.money
    best: Solution | None = None
    iterations, fruitless, status = 0, 0, "NumericalError"
    solver = InteriorPoint(program, Point(point.x, z), _FIRST_MU, _GIVE)
    for iterations, iterate in enumerate(
        solver.iterates(lambda _: 0.2 * tolerance * size, search.watch), start=1
    ):
        gap, x = iterate.complementarity / size, iterate.point.x
        search.watch.progress(
            f"cliques of up to {members.shape[1]}, iteration {iterations}: relative gap {gap:.1e}"
        )
        ending = iterations == _MOST_ITERATIONS or search.watch.expired()
        if gap < (_WORTH_PROVING if tolerance <= _TOLERANCE else 2 * tolerance) or ending:
            proof = _proof(form, program, groups, iterate.point.z, search)
            fruitless += 1
            if best is None or proof.value > best.proof.value:
                best, fruitless = Solution(x * form.scaling.columns, proof), 0
            if abs(form.cost_at(x) - best.proof.value) < tolerance * form.cost_scale(x):
                status = "Solved"
                break
        if ending or fruitless == _PATIENCE or search.infeasible:
            status = "Stopped" if search.over else "InsufficientProgress"
            break
    search.record("semidefinite interior point", status, best.proof if best else None, iterations)
    return best


def _proof(
    form: ConicForm, program: ConicProgram, groups: list[CliqueGroup], z: Floats, search: Search
) -> Proof:
    """A dual matrix is a sum of eigenvalue·y·yᴴ, so each eigenvector is a cut with that multiplier."""
    model, cuts, ids, weights = form.model, CliqueCuts(), [], []
    for group, duals in zip(groups, program.by_cone(z)[len(form.program.cone_groups) :], strict=True):
        values, vectors = np.linalg.eigh(as_matrices(duals))
        new = group.cuts(model, vectors, values > _LEAST_EIGENVALUE)
        cuts = cuts.joined(new)
        ids.append(new.ids)
        weights.append(values[values > _LEAST_EIGENVALUE] * form.scaling.money)
    on_cuts = np.bincount(positions(np.concatenate(ids), cuts.ids), np.concatenate(weights), len(cuts))
    plain, with_cuts = form.multipliers(z), Model(model.instance, cuts, model.links.pairs)
    multipliers = Multipliers(np.concatenate([plain.rows, on_cuts]), plain.thermal)
    search.offer(prove(with_cuts, multipliers, ray=True))
    return prove(with_cuts, multipliers)
