"""Mehrotra's predictor-corrector steps on a sequence of LPs, each from the point at which the last ended.

New cuts move the optimum across a few kinks on every branch, and the usual step would stop at the first of
them all. So a *bold* step goes on until a small share of the slacks, or of the multipliers, would vanish.
Those few are held back, which leaves a residual for the next step to remove.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from opf_assets.arrays import Bools, Floats
from opf_assets.relaxation.cuts.families.cost import squared_outputs
from opf_assets.relaxation.cuts.harvest import multipliers_of_inequalities
from opf_assets.relaxation.proof.search import Solution
from opf_assets.relaxation.solvers.interior.cones import Orthant
from opf_assets.relaxation.solvers.interior.linear_system import LinearSystem
from opf_assets.relaxation.solvers.linear_program import LinearProgram


@dataclass(frozen=True)
class _Tuning:
    """Costs, multipliers and μ are scaled. When to stop is the caller's affair."""

    step_fraction: float = 0.95
    overrun: float = 0.01  # share of the slacks, and of the multipliers, that a bold step may hold back
    held_back: float = 0.05  # share of its value that each of those keeps
    centring_power: int = 3  # Mehrotra's: μ shrinks by the predictor's own gain to this power
    shift: float = 3e-9  # makes the matrix quasi-definite. More would use up the margin on an idle current
    give: float = 0.01  # times μ: damps multipliers that the equalities hardly determine
    # Times the price of a link's ℓ. Between two kinks nothing else holds a flow back within one step.
    flow_damping: float = 0.7
    damped_mu: float = 1e-4  # at a larger μ, flows still have far to go
    # Times √μ: a step may miss an inequality by this times the relative change in its multiplier. Otherwise
    # rows that are nearly parallel toss a large multiplier to and fro.
    softness: float = 0.7
    most_softness: float = 1e-3
    cold_mu: float = 1.0  # of the order of the costs
    usual_output: float = 20.0  # p.u. Wider limits do not move a flat start
    gap_per_worth: float = 3.0  # a round starts with so much s·z for each unit that its cuts may gain
    gap_per_move: float = 0.3  # and a stored point for each unit that the change of loads is worth
    mu_per_imbalance: float = 1e-5  # for each p.u. at the worst bus, even if its price is zero
    least_mu: float = 1e-7  # of a stored point
    slack_weight: float = 0.3  # multipliers are smaller than slacks, so they are the first to be raised
    lift: float = 2.0  # violations by which an inequality's cuts all get more slack
    trace: float = 1.0  # times its slack: a smaller multiplier is only what an interior point leaves behind


_TUNING = _Tuning()


class Errors(NamedTuple):
    """How far a point is from the optimum, in scaled cost unless noted."""

    complementarity: float  # s·z
    priced: float  # the rows' residuals at their multipliers; along a ray it outgrows s·z
    dual: float  # the dual residual at the point
    imbalance: float  # the largest residual of an equality


class _Step(NamedTuple):
    dx: Floats
    dy: Floats
    ds: Floats
    dz: Floats
    primal_room: float
    dual_room: float


class LinearInteriorPoint:
    """The state (x, s, y, z): y of the equalities, and s and z of the inequalities, which stay positive."""

    def __init__(self, program: LinearProgram) -> None:
        """One of the `start_` methods must follow."""
        self.system = LinearSystem(program)

    @property
    def point(self) -> Floats:
        """The program's scaled columns."""
        return self.x[: len(self.system.program.cost)]

    @property
    def duals(self) -> Floats:
        """Of the program's rows, in $/h."""
        return self.system.duals(self.y, self.z)

    @property
    def cut_slacks(self) -> Floats:
        """Zero where a cut binds. No slack of an interior point is zero, so the multiplier decides."""
        cuts = slice(self.system.first_cut, None)
        binding = self.z[cuts] >= _TUNING.trace * self.s[cuts]
        return np.where(binding, 0.0, (self.s - self._excess)[cuts])

    def start_flat(self) -> None:
        """Voltages of 1, no flows, outputs in the middle of their ranges, and no prices."""
        system, variables = self.system, self.system.program.model.variables
        self.x, boxed = np.zeros(system.width), np.r_[variables.outputs, variables.shares]
        lower, upper, usual = system.lower[boxed], system.upper[boxed], _TUNING.usual_output
        self.x[variables.voltages] = 1.0
        self.x[boxed] = np.clip((np.maximum(lower, -usual) + np.minimum(upper, usual)) / 2, lower, upper)
        self.y = np.zeros(len(system.targets))
        self.s = Orthant.centred(system.limits - system.inequalities @ self.x, _TUNING.cold_mu)
        self.z = _TUNING.cold_mu / self.s
        self._measure()

    def start_near(self, start: Solution) -> None:
        """From a solution of a similar instance, whichever method found it."""
        system, program = self.system, self.system.program
        model, money, stated = program.model, program.scaling.money, len(system.equality_rows)
        x = start.x[: model.variables.count]
        squares = x[model.variables.outputs][squared_outputs(model)] ** 2
        if len(model.variables.shared):
            shares = np.append(x[model.variables.shares], 1.0)[model.variables.share_of]
            squares /= np.maximum(shares[squared_outputs(model)], 1e-6)
        self.x = np.zeros(system.width)
        self.x[: len(program.cost)] = np.concatenate([x, squares]) / program.column_scale
        missed = (system.targets - system.equalities @ self.x)[:stated]
        self.x[len(program.cost) :], missed = missed[model.equality_count :], missed[: model.equality_count]

        rows = start.proof.multipliers.rows / (program.row_factors[: len(model.limit)] * money)
        self.y = np.pad(rows[system.equality_rows], (0, len(system.pinned)))
        moved, worst = np.abs(self.y[: len(missed)]) @ np.abs(missed), np.abs(missed).max()
        mu = _TUNING.gap_per_move * moved / len(system.limits)
        mu += _TUNING.mu_per_imbalance * worst**2 / (1 + worst)
        mu = float(np.clip(mu, _TUNING.least_mu, _TUNING.cold_mu))

        self.s, self.z = system.limits - system.inequalities @ self.x, np.zeros(len(system.limits))
        self.z[system.bound_count : system.first_cut] = rows[system.short_rows]
        self._centre_cuts(multipliers_of_inequalities(start.proof) / money, mu)
        gradient = system.cost + system.equalities.T @ self.y + system.inequalities.T @ self.z
        self.y[stated:] = -gradient[system.pinned]
        pressure = np.concatenate([-gradient[system.capped], gradient[system.floored]])
        self.z[: system.bound_count] = np.maximum(pressure, 0.0)
        self._centre_own_rows(mu)
        self._measure()

    def start_next(self, program: LinearProgram, kept: Bools, worth: float) -> None:
        """Go on to a program that kept only these cuts, and whose new ones may gain `worth` $/h."""
        system, old = self.system, self.system.program
        first, money = system.first_cut, program.scaling.money
        on_cuts = self.z[first:] * old.row_factors[len(old.model.limit) :]
        count = program.pool.inequalities.max(initial=0) + 1
        totals = np.bincount(old.pool.inequalities, on_cuts, count).astype(np.float64)
        mu = max(self.errors.complementarity, _TUNING.gap_per_worth * worth / money) / len(self.s)
        system.revise(program, kept)
        slacks = system.limits - system.inequalities @ self.x
        slacks[: first + kept.sum()] = np.concatenate([self.s[:first], self.s[first:][kept]])
        self.s, self.z = slacks, np.pad(self.z[:first], (0, len(program.pool)))
        self._centre_cuts(totals, mu)
        self._centre_own_rows(mu)
        self._measure()

    def _centre_own_rows(self, mu: float) -> None:
        """Raise the smaller of each slack and its multiplier, until their product is at least μ."""
        s, z, weight = self.s[: self.system.first_cut], self.z[: self.system.first_cut], _TUNING.slack_weight
        s[:] = np.maximum(s, 0.0)
        products = np.maximum(s * z, mu)
        s[:] = Orthant.centred(weight * s - z, weight * products) / weight
        z[:] = products / s

    def _centre_cuts(self, totals: Floats, mu: float) -> None:
        """Give all cuts of one inequality the same extra slack, and share out its total multiplier as μ/s.

        For a branch that is the point with a larger ℓ, at which the price of ℓ stays as it was.
        """
        program, cuts = self.system.program, slice(self.system.first_cut, None)
        factors, group = program.row_factors[len(program.model.limit) :], program.pool.inequalities
        slack, count = self.s[cuts] / factors, len(totals)
        least = np.full(count, np.inf)
        np.minimum.at(least, group, slack)
        least = least[group]
        lift = _TUNING.lift * np.maximum(-least, 0.0)
        slack, least = slack + lift, least + lift
        total = np.maximum(totals[group], mu / np.maximum(least, np.sqrt(mu) / factors))
        slack += np.maximum(mu / total - least, 0.0)
        for _ in range(2):  # Newton's method on 1/Σ(μ/s) = 1/total, which is nearly linear in the extra slack
            sums, squares = (np.bincount(group, slack**-power, count)[group] for power in (1.0, 2.0))
            slack += np.maximum(sums * mu / total - 1, 0.0) * sums / squares
        self.s[cuts] = slack * factors
        self.z[cuts] = total / (np.bincount(group, 1 / slack, count)[group] * self.s[cuts])

    def _measure(self) -> None:
        system, x, z = self.system, self.x, self.z
        rows = system.inequalities @ x
        self._excess = rows + self.s - system.limits
        self._missed = system.equalities @ x - system.targets
        self._reduced_cost = system.cost + system.equalities.T @ self.y
        self.errors = Errors(
            complementarity=float(self.s @ z),
            priced=float(z @ self._excess + self.y @ self._missed),
            dual=float(x @ self._reduced_cost + z @ rows),
            imbalance=float(np.abs(self._missed).max()),
        )

    def advance(self, least_gap: float, boldness: float) -> float:
        """One step, with s·z aimed no lower than `least_gap`. Returns its length."""
        system, s, z, links = self.system, self.s, self.z, self.system.program.model.links
        gap, count = self.errors.complementarity, len(s)
        mu, overrun = gap / count, int(boldness * _TUNING.overrun * count)
        padded = s + min(_TUNING.softness * np.sqrt(mu), _TUNING.most_softness)
        weights, damping = z / padded, np.full(system.width, _TUNING.shift)
        if mu < _TUNING.damped_mu:
            on_flows = _TUNING.flow_damping * np.maximum(self._reduced_cost[links.l_columns], 0.0)
            damping[links.p_columns] = damping[links.q_columns] = _TUNING.shift + on_flows
        system.factorise(weights, damping, _TUNING.shift + _TUNING.give * mu)

        products = s * z
        affine = self._step(weights, padded, -products, overrun)
        primal, dual = min(affine.primal_room, 1.0), min(affine.dual_room, 1.0)
        ds, dz = np.maximum(affine.ds, s / -primal), np.maximum(affine.dz, z / -dual)
        reached = float((s + primal * ds) @ (z + dual * dz))
        mu = max(min(reached / gap, 1.0) ** _TUNING.centring_power * gap, least_gap) / count
        step = self._step(weights, padded, mu - products - ds * dz, overrun)

        primal, dual = (min(_TUNING.step_fraction * room, 1.0) for room in (step.primal_room, step.dual_room))
        self.x, self.y = self.x + primal * step.dx, self.y + dual * step.dy
        self.s = np.maximum(s + primal * step.ds, _TUNING.held_back * s)
        self.z = np.maximum(z + dual * step.dz, _TUNING.held_back * z)
        self._measure()
        return min(primal, dual)

    def _step(self, weights: Floats, padded: Floats, change: Floats, overrun: int) -> _Step:
        """The Newton step with z·ds + s·dz = change. The weights are z over the `padded` slacks."""
        rows, s, z = self.system.inequalities, self.s, self.z
        dz = change / padded + weights * self._excess
        dx, dy = self.system.solve(-self._reduced_cost - rows.T @ (z + dz), -self._missed)
        dz += weights * (rows @ dx)
        ds = (change - s * dz) / z
        return _Step(dx, dy, ds, dz, _room(ds / s, overrun), _room(dz / z, overrun))


def _room(relative_steps: Floats, overrun: int) -> float:
    """The longest step at which no more than `overrun` values turn negative."""
    short = relative_steps[relative_steps < -_TUNING.step_fraction]  # the others allow a whole step
    if len(short) <= overrun:
        return np.inf
    return -1 / float(np.partition(short, overrun)[overrun])
