"""Cold conic solves on Clarabel."""

import time
from dataclasses import dataclass

import clarabel
import numpy as np
from scipy.sparse import csc_matrix, csr_array, diags_array, vstack

from opf_assets.arrays import Floats
from opf_assets.relaxation.conic_form import ConicProgram, Point
from opf_assets.watch import Watch


@dataclass(frozen=True, eq=False)
class Semidefinite:
    """Matrices that must be positive semidefinite: `matrix`·x gives their scaled upper triangles by column."""

    matrix: csr_array
    orders: list[int]


@dataclass(frozen=True, eq=False)
class Outcome:
    status: str
    iterations: int
    point: Point
    seconds: float  # inside Clarabel, set-up included
    semidefinite_duals: Floats

    @property
    def suggests_infeasibility(self) -> bool:
        return "PrimalInfeasible" in self.status


def solve(
    program: ConicProgram, watch: Watch, semidefinite: Semidefinite | None = None, **options: object
) -> Outcome:
    order = np.concatenate(
        [np.arange(program.inequalities.stop), *(rows.T.ravel() for rows in program.cone_rows())]
    )
    matrix, limit = program.matrix[order], program.limit[order]
    cones = [clarabel.ZeroConeT(program.equality_count), clarabel.NonnegativeConeT(program.inequality_count)]
    for dimension, count in program.cone_groups:
        cones += [clarabel.SecondOrderConeT(dimension)] * count
    if semidefinite is not None:
        matrix = vstack([matrix, -semidefinite.matrix])
        limit = np.concatenate([limit, np.zeros(semidefinite.matrix.shape[0])])
        cones += [clarabel.PSDTriangleConeT(size) for size in semidefinite.orders]

    settings = clarabel.DefaultSettings()
    for name, value in {"verbose": False, "max_threads": 1, **options}.items():
        setattr(settings, name, value)
    curvature, constraints = csc_matrix(diags_array(program.curvature)), csc_matrix(matrix)

    def must_stop(info: "clarabel.DefaultInfo") -> bool:
        watch.progress(f"Clarabel iteration {info.iterations}: relative gap {info.gap_rel:.1e}")
        return watch.expired()

    started = time.perf_counter()
    solver = clarabel.DefaultSolver(curvature, program.cost, constraints, limit, cones, settings)
    solver.set_termination_callback(must_stop)
    solution = solver.solve()
    seconds = time.perf_counter() - started
    duals, z = np.array(solution.z), np.empty(len(order))
    z[order] = duals[: len(order)]
    point = Point(np.array(solution.x), z)
    return Outcome(str(solution.status), solution.iterations, point, seconds, duals[len(order) :])
