"""Linear programs on HiGHS."""

from dataclasses import dataclass

import highspy
import numpy as np

from opf_assets.arrays import Floats
from opf_assets.errors import OpfError
from opf_assets.relaxation.solvers.linear_program import LinearProgram
from opf_assets.watch import Watch

# In the order to try them. An interior solution, without crossover, is both quicker and gives deeper cuts.
_SOLVERS = ("hipo", "ipx", "simplex")
# Presolve nearly halves HiPO's time from this many rows, but undoing it can spoil the multipliers.
PRESOLVED, _PRESOLVED_ROWS = "hipo with presolve", 40_000


class QuietHighs(highspy.Highs):
    """HiGHS that prints nothing."""

    def enableCallbacks(self) -> None:
        """The constructor calls this, and it prints a banner unless silenced first."""
        self.silent()
        super().enableCallbacks()


@dataclass(frozen=True, eq=False)
class Outcome:
    """HiGHS's last point and multipliers, where it has any."""

    status: str
    iterations: int
    x: Floats | None  # scaled
    duals: Floats | None  # in $/h, of the scaled rows; not negative on inequalities when all went well

    @property
    def suggests_infeasibility(self) -> bool:
        """Whether a ray is worth seeking."""
        return "nfeasible" in self.status


def solvers_for(program: LinearProgram) -> tuple[str, ...]:
    """HiGHS's solvers, in the order in which to try them on a program of this size."""
    return (PRESOLVED, *_SOLVERS) if len(program.limit) >= _PRESOLVED_ROWS else _SOLVERS


def solve(program: LinearProgram, solver: str, watch: Watch) -> Outcome:
    """Minimise the program's cost with one of `solvers_for`, until the watch expires."""
    highs = QuietHighs()
    options: dict[str, str | float] = {
        "solver": "hipo" if solver == PRESOLVED else solver,
        "run_crossover": "off",
        "time_limit": watch.remaining(),
        "presolve": "on" if solver in (PRESOLVED, "simplex") else "off",
    }
    options |= {"hipo_system": "augmented", "hipo_ordering": "amd", "parallel": "off"}  # the quickest here
    for name, value in options.items():
        if highs.setOptionValue(name, value) != highspy.HighsStatus.kOk:
            raise OpfError(f"HiGHS refused the option {name} = {value}")
    highs.passModel(as_highs(program, program.solver_cost))

    def stop_if_expired(event: "highspy.HighsCallbackEvent") -> None:
        event.interrupt(watch.expired())

    highs.cbIpmInterrupt.subscribe(stop_if_expired)
    highs.cbSimplexInterrupt.subscribe(stop_if_expired)
    highs.run()
    solution, info = highs.getSolution(), highs.getInfo()
    return Outcome(
        status=highs.modelStatusToString(highs.getModelStatus()),
        iterations=max(info.ipm_iteration_count, info.simplex_iteration_count, 0),
        x=np.array(solution.col_value) if solution.value_valid else None,
        duals=-program.scaling.money * np.array(solution.row_dual) if solution.dual_valid else None,
    )


def as_highs(program: LinearProgram, cost: Floats) -> highspy.HighsLp:
    """The program's rows and bounds with this cost on its scaled columns, and no offset."""
    lp = highspy.HighsLp()
    lp.num_row_, lp.num_col_ = program.matrix.shape
    lp.col_cost_, lp.col_lower_, lp.col_upper_ = cost, program.lower, program.upper
    equality = np.arange(len(program.limit)) < program.model.equality_count
    lp.row_lower_, lp.row_upper_ = np.where(equality, program.limit, -np.inf), program.limit
    matrix = program.matrix.tocsc()
    lp.a_matrix_.start_, lp.a_matrix_.index_, lp.a_matrix_.value_ = matrix.indptr, matrix.indices, matrix.data
    return lp
