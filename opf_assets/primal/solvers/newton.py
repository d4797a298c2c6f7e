"""A primal-dual Newton method: much quicker than Ipopt, and with fewer safeguards.

The *values* are the unknowns, then the rows. Each finite limit on a value that is not fixed has a slack and a
multiplier, so the start may lie on its limits or beyond them. Steps are damped where the problem is not
convex, and cut short where they would move a voltage far.

Each step is a predictor and a corrector, after S. Mehrotra, "On the implementation of a primal-dual interior
point method", SIAM Journal on Optimization 2 (1992). On large problems it is corrected further with the same
factors, after J. Gondzio, "Multiple centrality corrections in a primal-dual method for linear programming",
Computational Optimization and Applications 6 (1996).
"""

from copy import copy
from dataclasses import dataclass
from itertools import count
from math import prod
from typing import Generic, NamedTuple, Self, TypeVar

import numpy as np
from scipy.sparse import coo_array

from opf_assets.arrays import Floats
from opf_assets.primal.model.programme import Programme
from opf_assets.primal.solvers.newton_system import NewtonSystem
from opf_assets.primal.solvers.runs import GiveUp, Progress, Run, never
from opf_assets.watch import Watch

Model = TypeVar("Model", bound=Programme)

_NAME = "Newton's method"


@dataclass(frozen=True)
class _Tuning:
    """In per unit, and for an objective whose typical slope is 1."""

    violation: float = 1e-8  # at convergence: a hundredth of what the check allows
    dual_residual: float = 1e-5  # at convergence, relative; rounding keeps it near this on large grids
    gap: float = 1e-9  # at convergence, relative to the cost
    rough_dual_residual: float = 1e-2  # above this, the Lagrangian says nothing of the optimum
    weightless: float = 1e-20  # the weight of a row without limits, whose inverse must stay finite
    first_slack: float = 0.1  # so that a start on its limits still has room to move
    to_boundary: float = 0.99  # the share of the way to a limit that a step may go
    longest_move: float = 0.3  # of a magnitude or a branch's angle: about as far as the linearisation holds
    short_step: float = 0.3  # after a shorter one the damping rises, and after a longer one it falls
    jammed_length: float = 0.2  # steps that add up to less than this share of a full one have got nowhere
    least_damping: float = 1e-4  # the first that is tried where the problem is not convex
    damping_growth: float = 3.0  # from one try to the next
    rough_damping_growth: float = 8.0  # the same, in a rough solve that has not yet needed any
    most_damping: float = 1e8  # a system that needs more is beyond repair
    runaway_price: float = 1e5  # multipliers pass this when no feasible point is near
    binding_slack: float = 1e-4  # a stored point this near to a limit is taken to rest on it
    binding_barrier: float = 1e-6  # weighs those limits heavily, and all the others at next to nothing


@dataclass(frozen=True)
class _Settling:
    """When a search for relief stops creeping and settles for a feasible point nearby."""

    after: int = 60  # iterations; a search that is not creeping has converged by then
    patience: int = 10  # iterations over which the gain is measured
    least_gain: float = 1e-4  # the share of the relief that those must gain
    resumed_damping: float = 4.0  # a stored point has had the long search, so it is kept near
    resumed_gain: float = 0.1  # the share of the relief that each step from a stored point must gain


@dataclass(frozen=True)
class _Correcting:
    """Further solves that lengthen a step, or follow the rows' curvature. Lengths are shares of a step."""

    least_unknowns: int = 2000  # with fewer, a factorisation costs little more than such a solve
    most_centrings: int = 2
    long_enough: float = 0.9  # no longer step is sought, and a bent one must keep this share of its length
    reach: float = 0.3  # how much longer a step is aimed at
    spread: float = 10.0  # the factor by which a slack times its multiplier may miss the barrier there


_TUNING, _SETTLING, _CORRECTING = _Tuning(), _Settling(), _Correcting()


@dataclass(frozen=True)
class Newton:
    """A `Solver`. It drives each slack times its multiplier from `barrier` towards zero."""

    barrier: float  # at the start, for costs whose typical slope is 1
    iteration_limit: int
    below: float = np.inf  # give up once the cost is plainly going to be no less
    resuming: bool = False  # the start is an optimum of the same problem under other conditions

    def __call__(self, model: Programme, start: Floats, watch: Watch, give_up: GiveUp) -> Run:
        point = Iterate(model, start, self.barrier)
        return self.finish(point.resumed(self.barrier) if self.resuming else point, watch, give_up)

    def finish(self, point: "Iterate", watch: Watch, give_up: GiveUp = never, roughness: float = 1.0) -> Run:
        """Move the point until it converges, to tolerances that are `roughness` times the usual."""
        progress = Progress(_NAME, point.model, watch)
        for iteration in count():
            progress(iteration, point.objective, point.violation)
            if converged := point.converged(roughness):
                outcome = "converged"
            elif watch.expired() or give_up(False):
                outcome = "was stopped"
            elif iteration and point.floor > self.below:  # a start's own floor can be far too high
                outcome = "could not reach the cost asked for"
            elif iteration == self.iteration_limit:
                outcome = "reached its iteration limit"
            elif point.diverged or not point.advance(roughness):
                outcome = "diverged"
            else:
                continue
            break
        return Run(point.x, point.y / point.scale, converged, f"{_NAME} {outcome}", iteration)


class _Step(NamedTuple):
    x: Floats
    y: Floats
    slack: Floats
    z: Floats
    primal_room: float  # the multiple of the step at which a slack reaches zero
    dual_room: float

    @property
    def room(self) -> float:
        return min(self.primal_room, self.dual_room, 1.0)

    @property
    def lengths(self) -> tuple[float, float]:
        return min(self.primal_room, 1.0), min(self.dual_room, 1.0)


class _Limits:
    """sign·values[index] ≥ level, for each finite limit on a value that is not fixed."""

    def __init__(self, limits: Floats) -> None:
        lower, upper = limits
        self.fixed = lower == upper
        self.finite = np.isfinite(limits) & ~self.fixed
        side, self.index = np.nonzero(self.finite)
        self.sign = 1.0 - 2 * side
        self.level, self.width = self.sign * limits[self.finite], (upper - lower)[self.index]

    def of(self, values: Floats) -> Floats:
        return self.sign * values[self.index]

    def summed(self, terms: Floats, unknown_count: int) -> tuple[Floats, Floats]:
        """The terms of each unknown's limits, and those of each row's."""
        sums = np.bincount(self.index, terms, len(self.fixed)).astype(float, copy=False)
        return sums[:unknown_count], sums[unknown_count:]


class Iterate(Generic[Model]):
    """The unknowns x, the rows' multipliers y, and the limits' slacks and multipliers z."""

    def __init__(self, model: Model, start: Floats, barrier: float) -> None:
        limits = model.limits()
        row_count = limits.shape[1] - len(start)
        self.model, self._system = model, NewtonSystem(model, len(start), row_count)
        self.scale = 1 / model.typical_slope(start)
        self.x, self.y, self._resumed = start, np.zeros(row_count), False
        self._needed_damping = 0.0
        margin = self._impose(limits)
        self._slack = np.maximum(margin, np.minimum(_TUNING.first_slack, self._limits.width / 2))
        self._z = barrier / self._slack
        self._evaluate()

    def within(self, limits: Floats, barrier: float) -> Self:
        """A start for the same model with other limits. It keeps the multipliers and the factorisation."""
        point, z = copy(self), np.zeros(limits.shape)
        z[self._limits.finite] = self._z
        margin = point._impose(limits)
        z = z[point._limits.finite]
        point._slack = np.maximum(margin, barrier / np.maximum(z, np.sqrt(barrier)))
        point._z = np.maximum(z, barrier / point._slack)
        point._evaluate()
        return point

    @np.errstate(all="ignore")
    def resumed(self, barrier: float) -> Self:
        """With the multipliers that make the point stationary on the limits that it touches.

        One factorisation recovers them, so none need be stored.
        """
        point, limits = copy(self), self.model.limits()
        point._slack = np.maximum(point._impose(limits), _TUNING.binding_slack)
        point._z = _TUNING.binding_barrier / point._slack
        point._evaluate()
        point._mismatch[:], point._slack_error[:] = 0.0, 0.0  # the point's own conditions were met
        if not (len(point.x) and point._factorise()):
            return self
        step = point._step(np.zeros(len(point._z)), refinements=1)
        point.y, point._z, point._resumed = point.y + step.y, np.maximum(point._z + step.z, 0.0), True
        point = point.within(limits, barrier)
        return self if point.diverged else point

    def _impose(self, limits: Floats) -> Floats:
        """Begin a search within these limits, and return the point's margin to each."""
        self._limits, size = _Limits(limits), len(self.x)
        self._fixed, self._equation = np.split(self._limits.fixed, [size])
        self.x, self._right_side = np.where(self._fixed, limits[0, :size], self.x), limits[1, size:]
        self._damping, self._length = 0.0, 1.0
        self._lengths: list[float] = []  # of its steps
        self._anchor, self._pull = self.x, 0.0
        self._objectives: list[float] = []  # since the anchor was dropped
        return self._limits.of(np.concatenate([self.x, self.model.constraints(self.x)])) - self._limits.level

    def converged(self, roughness: float) -> bool:
        return (
            self.violation < roughness * _TUNING.violation
            and self._dual_residual < min(roughness * _TUNING.dual_residual, _TUNING.rough_dual_residual)
            and self._gap < roughness * self._enough
        )

    @property
    def cost(self) -> float:
        return self.objective + self.model.constant

    @property
    def floor(self) -> float:
        """The Lagrangian: once it is nearly stationary, an estimate of the least cost nearby. No proof."""
        if self._dual_residual > _TUNING.rough_dual_residual:
            return -np.inf
        priced_errors = float(self.y @ self._mismatch - self._z @ self._slack_error - self._gap)
        return self.cost + priced_errors / self.scale

    @property
    def reduced_costs(self) -> Floats:
        """By unknown: what it would cost to raise it off its lower limit."""
        return self._limits.summed(self._z * (self._limits.sign > 0), len(self.x))[0] / self.scale

    def jammed(self, steps: int) -> bool:
        """Whether so many of the latest steps have got nowhere, as limits that are very near stop each."""
        return len(self._lengths) >= steps and sum(self._lengths[-steps:]) < _TUNING.jammed_length

    @property
    def diverged(self) -> bool:
        return not (np.isfinite(self.violation) and np.abs(self.y).max(initial=0.0) < _TUNING.runaway_price)

    @np.errstate(all="ignore")  # a point that overflows has diverged
    def advance(self, roughness: float, barrier: float | None = None) -> bool:
        """Take one step, if one can be computed. With a `barrier`, it leads to that one and no lower."""
        if self.model.leans_on_relief(self.x):
            self._settle()
        if not self._factorise(rough=roughness > 1):
            return False
        if barrier is None:
            step = self._corrected_step(roughness)
        else:
            step = self._step(np.full(len(self._z), barrier), refinements=1)
        move = max(self.model.largest_move(step.x), _TUNING.longest_move)
        self._length = min(_TUNING.to_boundary * step.primal_room, _TUNING.longest_move / move)
        self._lengths.append(self._length)
        dual_length = min(_TUNING.to_boundary * step.dual_room, 1.0)
        self.x, self._slack = self.x + self._length * step.x, self._slack + self._length * step.slack
        self.y, self._z = self.y + dual_length * step.y, self._z + dual_length * step.z
        self._evaluate()
        return True

    def _evaluate(self) -> None:
        model, limits, x = self.model, self._limits, self.x
        rows, (row, column) = model.constraints(x), model.jacobianstructure()
        on_unknown, on_row = limits.summed(-limits.sign * self._z, len(x))
        self.y = np.where(self._equation, self.y, on_row)
        self.objective, self._rows, self._jacobian = model.objective(x), rows, model.jacobian(x)
        of_rows = np.bincount(column, self._jacobian * self.y[row], len(x))
        self._gradient = self.scale * model.gradient(x) + of_rows
        if self._pull:
            self._gradient += self._pull * self._damped(x - self._anchor)
        self._mismatch = np.where(self._equation, rows - self._right_side, 0.0)
        self._slack_error = limits.of(np.concatenate([x, rows])) - limits.level - self._slack
        self.violation = _largest(np.concatenate([self._mismatch, self._slack_error]))
        stationarity = (self._gradient + on_unknown)[~self._fixed]
        self._dual_residual = _largest(stationarity) / max(_largest(self.y), 1.0)
        self._gap = float(self._slack @ self._z)
        self._enough = _TUNING.gap * max(abs(self.scale * self.cost), 1.0)

    def _settle(self) -> None:
        """Tie the voltages to where they are, more firmly each time, once the search only creeps.

        Burning a surplus in losses is concave: hundreds of steps would each gain a little. The pull makes the
        problem convex, so that a few more end at a point that meets every constraint.
        """
        seen = self._objectives
        seen.append(self.objective)
        creeping = (
            len(seen) > _SETTLING.patience
            and abs(seen[-_SETTLING.patience] - seen[-1]) < _SETTLING.least_gain * seen[-1]
        )
        if self._resumed and not self._pull and len(seen) > 1:
            creeping |= (
                max(abs(seen[-2] - seen[-1]), self._gap / self.scale) < _SETTLING.resumed_gain * seen[-1]
            )
        if creeping or len(seen) > (2 * _SETTLING.patience if self._pull else _SETTLING.after):
            self._pull = max(4 * self._pull, 2 * _SETTLING.resumed_damping if self._resumed else 1.0)
            self._anchor, self._damping, self._objectives = self.x, 0.0, []
            self._evaluate()

    def _damped(self, move: Floats) -> Floats:
        half = coo_array((self.model.damping(), self.model.hessianstructure()), shape=(len(move),) * 2)
        return half @ move + half.T @ move - half.diagonal() * move

    def _factorise(self, rough: bool = False) -> bool:
        """With less damping after a long step and more after a short one, and then as much as it takes."""
        on_unknown, on_row = self._limits.summed(self._z / self._slack, len(self.x))
        self._inverse_weight = np.where(self._equation, 0.0, 1 / np.maximum(on_row, _TUNING.weightless))
        hessian = self.model.hessian(self.x, self.y, self.scale)
        self._system.fill(hessian, self._jacobian, on_unknown, self._inverse_weight, self._fixed)
        if self._gap < self._enough and self._dual_residual < _TUNING.dual_residual * min(
            _largest(self.y), 1.0
        ):
            self._damping *= 4  # only the violation is left, and moves that cost nothing would keep it up
        else:
            self._damping *= 0.5 if self._length > _TUNING.short_step else 1.5
        if self._damping < _TUNING.least_damping / 100:
            self._damping = 0.0
        if self._resumed and self.model.seeks_relief and not self._pull:
            self._damping = max(self._damping, _SETTLING.resumed_damping)
        return self._system.factorise(self._damping + self._pull) or self._damp_more(rough)

    def _damp_more(self, rough: bool) -> bool:
        """Until it factorises. A rough solve may overshoot, so it tries near its last need, or strides."""
        guess = self._needed_damping if rough else 0.0
        growth = _TUNING.rough_damping_growth if rough and not guess else _TUNING.damping_growth
        self._damping = max(growth * self._damping, guess / growth, _TUNING.least_damping)
        while self._damping <= _TUNING.most_damping:
            if self._system.factorise(self._damping + self._pull):
                self._needed_damping = self._damping
                return True
            self._damping *= growth
        return False

    def _corrected_step(self, roughness: float) -> _Step:
        """A step towards no barrier at all shows how far to lower it, and what the linearisation misses."""
        trial = self._step(np.zeros(len(self._z)), refinements=0)
        primal, dual = trial.lengths
        reached = (self._slack + primal * trial.slack) @ (self._z + dual * trial.z)
        gap = max(self._gap * min(reached / self._gap, 1.0) ** 2, roughness * self._enough / 10)
        barrier, missed = gap / max(len(self._z), 1), trial.slack * trial.z
        # Each further correction refines the step as well, and a rough solve can do without either.
        further = roughness == 1 and len(self.x) >= _CORRECTING.least_unknowns
        refinements = 0 if roughness > 1 else 1 if further else 2
        step = self._step(products := barrier - missed, refinements)
        if step.room < trial.room:
            step = self._step(products := barrier - primal * dual * missed, refinements)
        if trial.primal_room >= 1 and _largest(self.y + step.y) >= _TUNING.runaway_price:
            # A long move off a tight limit inflates the correction, although nothing stands in its way.
            return self._step(np.full(len(self._z), barrier), refinements=2)
        return self._bent(*self._centred(step, products, barrier)) if further else step

    def _centred(self, step: _Step, products: Floats, barrier: float) -> tuple[_Step, Floats]:
        """A longer step if there is one, and its products. It steers clear of the limits in its way."""
        least, most = barrier / _CORRECTING.spread, barrier * _CORRECTING.spread
        for _ in range(_CORRECTING.most_centrings):
            if step.room > _CORRECTING.long_enough:
                break
            primal, dual = (min(length + _CORRECTING.reach, 1.0) for length in step.lengths)
            reached = (self._slack + primal * step.slack) * (self._z + dual * step.z)
            aimed = products + np.maximum(np.clip(reached, least, most) - reached, -most)
            other = self._step(aimed, refinements=1, near=step)
            if not prod(other.lengths) > prod(step.lengths):
                break
            step, products = other, aimed
        return step, products

    def _bent(self, step: _Step, products: Floats) -> _Step:
        """The step that also makes up for how far the rows leave their tangents along this one."""
        if self.model.largest_move(step.x) > _TUNING.longest_move:
            return step
        length = step.lengths[0]
        bend = (self.model.constraints(self.x + length * step.x) - self._rows) / length - self._along(step.x)
        other = self._step(products, refinements=1, near=step, bend=bend)
        return other if other.room >= _CORRECTING.long_enough * step.room else step

    def _along(self, dx: Floats) -> Floats:
        """J·Δx."""
        row, column = self.model.jacobianstructure()
        return np.asarray(np.bincount(row, self._jacobian * dx[column], len(self.y)), dtype=np.float64)

    def _step(
        self, products: Floats, refinements: int, near: _Step | None = None, bend: Floats | None = None
    ) -> _Step:
        """Towards a point where each slack times its multiplier is as given, if the rows gain `bend` too."""
        limits, slack, z = self._limits, self._slack, self._z
        slack_error, mismatch = self._slack_error, self._mismatch
        if bend is not None:
            slack_error = slack_error + limits.of(np.concatenate([np.zeros(len(self.x)), bend]))
            mismatch = mismatch + np.where(self._equation, bend, 0.0)
        unmoved = (products - z * slack_error) / slack  # the new z, if its value stayed as it is
        on_unknown, on_row = limits.summed(limits.sign * unmoved, len(self.x))
        by_row = self._inverse_weight * (self.y + on_row) - mismatch
        guess = None if near is None else np.concatenate([near.x, near.y])
        dx, dy = self._system.solve(on_unknown - self._gradient, by_row, refinements, guess)
        # A row at its limit has a vast weight, which would magnify the solve's error in J·Δx.
        d_rows = np.where(self._inverse_weight < 1, self._inverse_weight * dy + by_row, self._along(dx))
        moved = limits.of(np.concatenate([dx, d_rows]))
        d_slack, dz = moved + slack_error, unmoved - z - z / slack * moved
        return _Step(dx, dy, d_slack, dz, _room(slack, d_slack), _room(z, dz))


def _room(positive: Floats, step: Floats) -> float:
    return float(1 / (-step / positive).max(initial=np.finfo(float).tiny))


def _largest(values: Floats) -> float:
    return float(np.abs(values).max(initial=0.0))
