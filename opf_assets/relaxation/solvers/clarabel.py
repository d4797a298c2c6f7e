"""Cold second-order cone solves on Clarabel."""

import time
from dataclasses import dataclass

import clarabel
import numpy as np
from scipy.sparse import csc_matrix, diags_array

from opf_assets.relaxation.solvers.conic_form import ConicProgram, Point
from opf_assets.watch import Watch

_SET_UP_SECONDS_PER_ROW = 4e-6


@dataclass(frozen=True, eq=False)
class Outcome:
    """Clarabel's last point, scaled and in the program's order of rows, whatever its status."""

    status: str
    iterations: int
    point: Point
    seconds: float  # inside Clarabel, its set-up included

    @property
    def suggests_infeasibility(self) -> bool:
        """Whether its multipliers are worth trying as a ray."""
        return "PrimalInfeasible" in self.status


def can_begin(program: ConicProgram, watch: Watch) -> bool:
    """Whether there is time for its set-up, which cannot be interrupted."""
    return watch.remaining() > _SET_UP_SECONDS_PER_ROW * len(program.limit)


def solve(program: ConicProgram, watch: Watch) -> Outcome:
    """Minimise x·Px/2 + q·x with Ax + s = b and s in the cones, none of which may be Hermitian."""
    by_cone = (rows.T.ravel() for rows in program.cone_rows())
    order = np.concatenate([np.arange(program.inequalities.stop), *by_cone])
    curvature, matrix = csc_matrix(diags_array(program.curvature)), csc_matrix(program.matrix[order])
    cones = [clarabel.ZeroConeT(program.equality_count), clarabel.NonnegativeConeT(program.inequality_count)]
    for group in program.cone_groups:
        cones += [clarabel.SecondOrderConeT(group.dimension)] * group.count
    settings = clarabel.DefaultSettings()
    settings.verbose = False

    def must_stop(info: "clarabel.DefaultInfo") -> bool:
        watch.progress(f"Clarabel iteration {info.iterations}: relative gap {info.gap_rel:.1e}")
        return watch.expired()

    started = time.perf_counter()
    solver = clarabel.DefaultSolver(curvature, program.cost, matrix, program.limit[order], cones, settings)
    solver.set_termination_callback(must_stop)
    solution = solver.solve()
    seconds = time.perf_counter() - started
    z = np.empty(len(order))
    z[order] = solution.z
    return Outcome(str(solution.status), solution.iterations, Point(np.array(solution.x), z), seconds)
