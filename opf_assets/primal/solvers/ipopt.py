"""One run of Ipopt on a programme."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from types import SimpleNamespace

import numpy as np
from threadpoolctl import ThreadpoolController

from opf_assets.arrays import Floats
from opf_assets.primal.model.programme import Programme
from opf_assets.primal.solvers.runs import GiveUp, Progress, Run
from opf_assets.watch import Watch

Options = Mapping[str, str | int | float]


@dataclass(frozen=True)
class _Signs:
    """Of a run that will fail. Each is met long before Ipopt itself gives up."""

    strained_regularisation: float = 1e4  # of the Hessian; a step with this and the next is strained
    strained_dual_residual: float = 1e6
    stuck_length: float = 0.05  # of a full step. A sound run has strained steps too, but longer ones
    jammed_steps: int = 15  # so many strained steps in a row have jammed, unless the violation falls
    jammed_ratio: float = 0.7  # to this share of what it was,
    jammed_violation: float = 1e-4  # or to this, from where the run may well end
    overshot_barrier: float = 1e4  # an adaptive barrier that reaches this, with the next, does not come back
    overshot_dual_residual: float = 1e8
    runaway_dual_residual: float = 1e10  # where MUMPS begins to slow, with or without regularisation


_SIGNS = _Signs()
_REGULAR, _RESTORING = 0, 1  # Ipopt's modes
OVERSHOT = "diverged, as its barrier overshot"

OPTIONS: Options = {
    "print_level": 0,
    "sb": "yes",  # no banner
    "option_file_name": "",  # a stray ipopt.opt in the working folder must not change results
    "max_iter": 500,
    # A point that used up loose tolerances could cost less than a tight lower bound.
    "bound_relax_factor": 1e-10,
    "constr_viol_tol": 1e-8,
    "acceptable_constr_viol_tol": 1e-7,
    # On large grids rounding keeps the dual residual near 1e-5. A cost that has stopped moving is enough.
    "acceptable_tol": 1e-3,
    "acceptable_obj_change_tol": 1e-9,
    "acceptable_compl_inf_tol": 1e-5,
    "acceptable_iter": 4,
    # Moving |V| back by a hair would unbalance buses on branches of very low impedance.
    "honor_original_bounds": "no",
    "mumps_pivot_order": 0,  # AMD: as fast as METIS on grids, and the same in every run
    "mumps_mem_percent": 100,  # Ipopt's default asks for eleven times the estimate; it grows when needed
    "min_refinement_steps": 0,  # refine a step only when its residual calls for it
}

_CALLBACKS = (
    "objective",
    "gradient",
    "constraints",
    "jacobian",
    "jacobianstructure",
    "hessian",
    "hessianstructure",
)
# By Ipopt's ApplicationReturnStatus.
_CONVERGED = (0, 1)
_OUTCOMES = {
    0: "converged",
    1: "converged to its looser tolerances",
    2: "found the problem locally infeasible",
    3: "stalled",
    4: "diverged",
    5: "was stopped",
    -1: "reached its iteration limit",
    -2: "failed to restore feasibility",
    -3: "could not compute a step",
    -10: "found more equations than variables",
}


class _Monitor:
    """Reports progress, and stops a run when time is up or when it has jammed or overshot."""

    def __init__(self, model: Programme, watch: Watch, give_up: GiveUp) -> None:
        self.iterations, self.overshot, self.gave_up = 0, False, False
        self._watch, self._give_up, self._progress = watch, give_up, Progress("Ipopt", model, watch)
        self._strained: list[float] = []  # the violation at each of the latest heavily regularised steps

    @property
    def jammed(self) -> bool:
        """On an infeasible instance the multipliers run off, and each step soon takes a hundredfold time."""
        recent = self._strained[-_SIGNS.jammed_steps :]
        if len(recent) < _SIGNS.jammed_steps:
            return False
        return recent[-1] > max(_SIGNS.jammed_ratio * recent[0], _SIGNS.jammed_violation)

    def __call__(self, mode: int, iteration: int, objective: float, violation: float, *more: float) -> bool:
        dual_violation, mu, _, regularisation, _, length, *_ = more
        # An adaptive barrier can overshoot on a feasible instance too. MUMPS then slows a hundredfold.
        self.overshot = (
            mode == _REGULAR
            and mu >= _SIGNS.overshot_barrier
            and dual_violation >= _SIGNS.overshot_dual_residual
        )
        self.iterations = iteration
        strained = (
            mode == _REGULAR
            and regularisation >= _SIGNS.strained_regularisation
            and dual_violation >= _SIGNS.strained_dual_residual
        )
        self._strained = [*self._strained, violation] if strained else []
        self._progress(iteration, objective, violation)
        stuck = strained and length < _SIGNS.stuck_length
        self.gave_up = self._give_up(
            mode == _RESTORING or stuck or dual_violation >= _SIGNS.runaway_dual_residual
        )
        return not (self._watch.expired() or self.jammed or self.overshot or self.gave_up)


@cache
def _thread_pools() -> ThreadpoolController:
    """Finding them takes as long as a small solve. Call it once Ipopt's libraries are loaded."""
    return ThreadpoolController()


def run_ipopt(options: Options, model: Programme, start: Floats, watch: Watch, give_up: GiveUp) -> Run:
    """With these options on top of `OPTIONS`. An exception in the model's callbacks is raised here."""
    import cyipopt  # slow to load, and lower bounds do not need it

    if not len(start):  # nothing is live, and Ipopt refuses an empty problem
        return Run(start, start, True, "Ipopt had nothing to solve", 0)
    monitor = _Monitor(model, watch, give_up)
    callbacks = SimpleNamespace(intermediate=monitor, **{name: getattr(model, name) for name in _CALLBACKS})
    (lower, upper), (row_lower, row_upper) = np.split(model.limits(), [len(start)], axis=1)
    problem = cyipopt.Problem(len(start), len(row_lower), callbacks, lower, upper, row_lower, row_upper)
    try:
        for name, value in {**OPTIONS, **options}.items():
            problem.add_option(name, value)
        # The dense blocks of a grid's factorisation are too small for threads to do more than spin.
        with _thread_pools().limit(limits=1):
            x, info = problem.solve(start)
    finally:
        problem.close()
    code = info["status"]
    outcome = _OUTCOMES.get(code, f"failed ({info['status_msg'].decode().rstrip('.')})")
    if monitor.overshot:
        outcome = OVERSHOT
    if monitor.jammed or monitor.gave_up:
        outcome = "made no more headway"
    return Run(x, info["mult_g"], code in _CONVERGED, f"Ipopt {outcome}", monitor.iterations)
