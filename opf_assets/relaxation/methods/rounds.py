"""Solving the LP of each round of the cutting-plane method: on our interior-point method, or on HiGHS."""

import logging
from dataclasses import dataclass, replace

import numpy as np

from opf_assets.arrays import Bools, Floats
from opf_assets.relaxation.methods.conic import solve_model
from opf_assets.relaxation.proof.lagrangian import Proof, prove
from opf_assets.relaxation.proof.search import Search, Solution
from opf_assets.relaxation.solvers.interior.linear_method import LinearInteriorPoint
from opf_assets.relaxation.solvers.linear_program import LinearProgram
from opf_assets.settings import LpSolver

logger = logging.getLogger(__name__)

FLAT, WARM = "interior LP", "warm interior LP"


@dataclass(frozen=True)
class _Tuning:
    """Errors are relative to the cost."""

    agreement: float = 1e-4  # a round that was only nearly solved counts if its proof is this near
    proof_slack: float = 2.0  # tolerances by which a round's proof may fall short of its point's cost
    rough: float = 0.01  # from this tolerance a round serves only to find cuts, so any proof will do
    least_gap: float = 0.3  # tolerances. Aimed any nearer the boundary, steps cannot remove residuals
    residual_weight: float = 0.02  # error for each p.u. of imbalance, which counts even at a price of zero
    dual_weight: float = 0.3  # of the dual residual, which the certificate judges too
    running_off: float = 0.02  # by which multipliers seem to prove too much, before they are tried as a ray
    progress: float = 0.8  # share of the least error so far that an iteration must reach to count as a gain
    bold_patience: int = 2  # iterations without a gain, after which the steps' boldness changes
    # Long steps that gain nothing are cycling, and short ones are jammed. So boldness falls after a step of
    # at least this length, and rises after a shorter one.
    long_step: float = 0.4
    caution: float = 0.4  # the factor by which it falls
    most_boldness: float = 1.5
    patience: int = 15  # and after which the attempt ends
    flat_patience: int = 40  # the same from a flat start, which on large grids can crawl before it gains
    suspicious: int = 40  # iterations. So slow a round is how a barely infeasible instance looks
    most_iterations: int = 150  # several times what a flat start needs


_TUNING = _Tuning()


@dataclass(frozen=True, eq=False)
class SolvedRound:
    """A point near the optimum of a round's LP, and what its multipliers prove."""

    engine: str
    status: str
    iterations: int
    solution: Solution  # in per unit, with the LP's squares after the model's columns
    cost: float  # $/h at the point
    objective: float  # the same, unless the solve was inexact and its certificate proves less
    tolerance: float  # the relative error that was asked for; 0 of HiGHS, which always solves in full
    cut_slacks: Floats  # zero where a cut binds, or may bind


class RoundSolver:
    """Solves `program`, which `revise` changes from one round to the next. Failed attempts are recorded."""

    def __init__(
        self, program: LinearProgram, start: Solution | None, choice: LpSolver, search: Search
    ) -> None:
        self.program, self.choice, self.search = program, choice, search
        self._start, self._ray_was_sought, self._goes_on = start, False, False
        self._interior: LinearInteriorPoint | None = None

    def revise(self, program: LinearProgram, kept: Bools, worth: float) -> None:
        """Go on to a program that kept only these cuts, and whose new ones may gain `worth` $/h."""
        self.program = program
        if self._interior is not None and self._goes_on:
            self._interior.start_next(program, kept, worth)
        elif self._interior is not None:
            self._interior.system.revise(program, kept)

    def solve(self, tolerance: float) -> SolvedRound | None:
        """None if no solver gave a usable point, time is up, or the instance is proved infeasible."""
        solved = None if self.choice == "highs" else self._on_interior(tolerance)
        self._goes_on = solved is not None
        if solved is None and not self.search.over:
            if self.choice != "highs":
                self._note("the interior-point method could not solve a round")
            if self.choice != "interior":
                solved = self._on_highs()
        self._start = None if solved is None else solved.solution
        return solved

    def _note(self, text: str) -> None:
        text += ", so HiGHS followed" if self.choice == "auto" else ""
        if text not in self.search.notes:
            self.search.note(text)

    def _on_interior(self, tolerance: float) -> SolvedRound | None:
        """From the last round or the stored point, then from a flat start, and last with no bold steps."""
        self._interior = solver = self._interior or LinearInteriorPoint(self.program)
        attempts = [(self._start, 1.0), (None, 1.0), (None, 0.0)]
        for start, boldness in attempts[1:] if self._start is None else attempts:
            if start is None:
                solver.start_flat()
            elif not self._goes_on:
                solver.start_near(start)
            if solved := self._iterate(solver, FLAT if start is None else WARM, tolerance, boldness):
                return solved
            if boldness == 0 or solver.errors.priced > solver.errors.complementarity:
                self._seek_ray()
            if self.search.over:
                break
        return None

    def _iterate(
        self, solver: LinearInteriorPoint, engine: str, tolerance: float, boldness: float
    ) -> SolvedRound | None:
        program, search, money = self.program, self.search, self.program.scaling.money
        status, iterations = "InsufficientProgress", 0
        patience = _TUNING.patience if engine == WARM else _TUNING.flat_patience
        least_error, gained_at, error = np.inf, 0, np.inf
        while iterations < min(gained_at + patience, _TUNING.most_iterations) and not search.over:
            size, before = program.cost_scale(solver.point) / money, (solver.y, solver.z)
            try:
                with np.errstate(invalid="raise", divide="raise", over="raise"):
                    length = solver.advance(_TUNING.least_gap * tolerance * size, boldness)
            except (FloatingPointError, RuntimeError):  # the latter from a zero pivot
                logger.debug("the interior-point method broke down", exc_info=True)
                status = "NumericalError"
                break
            iterations += 1
            gap, priced, dual, imbalance = solver.errors
            error = (
                gap + abs(priced) + _TUNING.dual_weight * abs(dual)
            ) / size + _TUNING.residual_weight * imbalance
            logger.debug("iteration %d: relative error %.1e, %s", iterations, error, solver.errors)
            if error < tolerance and (solved := self._accepted(solver, engine, iterations, tolerance)):
                return solved
            if priced - gap > _TUNING.running_off * size:
                for ray in (solver.duals, solver.duals - solver.system.duals(*before)):
                    search.offer(prove(program.model, program.multipliers(ray), ray=True))
            if iterations >= _TUNING.suspicious and priced > gap:
                self._seek_ray()
            if error < _TUNING.progress * least_error:
                least_error, gained_at = error, iterations
            elif iterations - gained_at >= _TUNING.bold_patience:
                factor = _TUNING.caution if length >= _TUNING.long_step else 1 / _TUNING.caution
                boldness = min(boldness * factor, _TUNING.most_boldness)
        is_near = error < _TUNING.agreement and not search.over
        if is_near and (solved := self._accepted(solver, engine, iterations, _TUNING.agreement)):
            return replace(solved, status="AlmostSolved", tolerance=tolerance)
        if search.over:
            status = "Infeasible" if search.infeasible else "Stopped"
        proof = search.best if search.infeasible else self._proof(solver.duals)
        search.record(engine, status, proof, iterations, cuts_active=len(program.pool))
        return None

    def _accepted(
        self, solver: LinearInteriorPoint, engine: str, iterations: int, tolerance: float
    ) -> SolvedRound | None:
        """The round, if its certificate bears out the point's cost."""
        program, proof = self.program, self._proof(solver.duals)
        cost, solution = program.cost_at(solver.point), Solution(solver.point * program.column_scale, proof)
        shortfall = (cost - proof.value) / program.cost_scale(solver.point)
        if shortfall > (
            _TUNING.proof_slack * tolerance if tolerance < _TUNING.rough else np.finfo(float).max
        ):
            return None
        objective = min(cost, proof.value)
        return SolvedRound(
            engine, "Solved", iterations, solution, cost, objective, tolerance, solver.cut_slacks
        )

    def _on_highs(self) -> SolvedRound | None:
        """The first of HiGHS's solvers that gives an optimum, or a point that its proof bears out."""
        from opf_assets.relaxation.solvers import highs  # most runs never need it

        program, search = self.program, self.search
        for solver in highs.solvers_for(program):
            outcome = highs.solve(program, solver, search.watch)
            proof = None if outcome.duals is None else self._proof(outcome.duals)
            if proof is not None and outcome.x is not None and outcome.status in ("Optimal", "Unknown"):
                cost, exact = program.cost_at(outcome.x), outcome.status == "Optimal"
                if (exact and solver != highs.PRESOLVED) or cost - proof.value <= _TUNING.agreement * abs(
                    cost
                ):
                    return SolvedRound(
                        solver,
                        outcome.status,
                        outcome.iterations,
                        Solution(outcome.x * program.column_scale, proof),
                        cost,
                        objective=cost if exact else min(cost, proof.value),
                        tolerance=0.0,
                        # At a rougher point even binding cuts look slack.
                        cut_slacks=program.cut_slacks(outcome.x) if exact else np.zeros(len(program.pool)),
                    )
            search.record(solver, outcome.status, proof, outcome.iterations, cuts_active=len(program.pool))
            logger.info("HiGHS's %s gave no usable optimum (%s)", solver, outcome.status)
            if outcome.suggests_infeasibility:
                self._seek_ray()
            if search.over:
                return None
        search.note(f"HiGHS could not solve a round ({outcome.status})")
        return None

    def _proof(self, duals: Floats) -> Proof:
        return prove(self.program.model, self.program.multipliers(duals))

    def _seek_ray(self) -> None:
        """Whatever the cuts rule out, the cones rule out too, and conic solvers find rays more reliably."""
        if self._ray_was_sought or self.search.over:
            return
        self._ray_was_sought, conic = True, Search(self.search.watch)
        solve_model(self.program.model, None, conic)
        for one in conic.rounds:  # without their bounds, which no LP stands behind
            ray = conic.best if conic.infeasible and one is conic.rounds[-1] else None
            self.search.record(one.engine, one.solver_status, ray, one.iterations)
