"""Predictor-corrector steps from a given point.

The steps are those of Mehrotra, "On the Implementation of a Primal-Dual Interior Point Method" (SIAM J.
Optim. 2, 1992). They solve Ax + s = b, Px + q + Aᵀz = 0 and s∘z = μe for a shrinking μ.
"""

import logging
from collections.abc import Callable, Iterator
from copy import copy
from dataclasses import dataclass, replace
from typing import Any, Protocol

import numpy as np

from opf_assets.arrays import Floats
from opf_assets.relaxation.solvers.conic_form import ConicProgram, Point
from opf_assets.relaxation.solvers.interior.cones import Orthant, SecondOrder
from opf_assets.relaxation.solvers.interior.hermitian import Semidefinite
from opf_assets.relaxation.solvers.interior.newton import NewtonSystem
from opf_assets.watch import Watch

logger = logging.getLogger(__name__)

# A RuntimeError is a `ZeroPivot`, or one of Pardiso's own failures.
_BREAKDOWNS = (FloatingPointError, np.linalg.LinAlgError, RuntimeError)


@dataclass(frozen=True)
class _Tuning:
    """Of each step. When to stop is the caller's affair."""

    step_fraction: float = 0.93  # stopping well short of the boundary keeps later steps long
    centring_power: int = 3  # Mehrotra's: μ shrinks by the predictor's own gain to this power
    # A step may miss an equality by this, times μ, times the change in its multiplier. That damps multipliers
    # which the rows hardly determine.
    give: float = 0.01
    # Solves that repair a late iterate's multipliers; the second removes the first's error.
    corrections: int = 2


_TUNING = _Tuning()


class _Scaling(Protocol):
    """A group of cones at one point. What a scaled vector is, is each group's own affair."""

    middle: Any

    def unscale(self, v: Floats, /) -> Any: ...
    def unscale_dual(self, v: Any, /) -> Floats: ...
    def target(self, mu: float, ds: Any, dz: Any, /) -> Any: ...
    def crowding(self, step: Any, /) -> float: ...


@dataclass(frozen=True, eq=False)
class Iterate:
    """A scaled point, and how far it is from meeting each condition of optimality."""

    point: Point
    complementarity: float  # s·z
    residual: Floats  # Ax + s − b
    dual_residual: Floats  # Px + q + Aᵀz

    @property
    def excess(self) -> float:
        """By how much the multipliers seem to prove more than the point costs, as they do along a ray."""
        return float(self.point.z @ self.residual - self.complementarity)


@dataclass(frozen=True, eq=False)
class _Step:
    dx: Floats
    ds: Floats
    equality_dz: Floats
    scaled: list[tuple[Any, Any]]  # ds and dz of each group
    primal_room: float  # the longest step that stays in the cones
    dual_room: float


class InteriorPoint:
    """The state (x, s, z) of one solve. It need not be feasible, but s and z stay inside the cones."""

    def __init__(self, program: ConicProgram, start: Point, mu: float) -> None:
        """Begin near `start`, with each slack and multiplier moved to where their product is `mu`."""
        self.program, self.system = program, NewtonSystem(program)
        self.transposed = program.matrix.T
        self.kinds: list[type[SecondOrder] | type[Semidefinite]] = [
            Semidefinite if group.hermitian else SecondOrder for group in program.cone_groups
        ]
        self.x, self.z = start.x.copy(), start.z.copy()
        self.s = program.limit - program.matrix @ self.x
        self.s[: program.equality_count] = 0.0
        centrings = (Orthant.centred, *(kind.centred for kind in self.kinds))
        for centred, s, z in zip(centrings, self._groups(self.s), self._groups(self.z), strict=True):
            difference = s - z
            s[:], z[:] = centred(difference, mu), centred(-difference, mu)
        self.current = self._measured()

    def with_cost(self, cost: Floats) -> "InteriorPoint":
        """A solver that goes on from this point with another linear cost. The two share one factorisation."""
        other = copy(self)
        other.program = replace(self.program, cost=cost)
        other.current = other._measured()
        return other

    def iterates(self, least_gap: Callable[[Floats], float], watch: Watch) -> Iterator[Iterate]:
        """Each new point, until the arithmetic breaks down or time is up.

        s·z is never aimed below `least_gap` of x: nearer the boundary, steps cannot remove residuals.
        """
        while not watch.expired():
            try:
                with np.errstate(invalid="raise", divide="raise", over="raise"):
                    scalings = self._factorised()
                    if watch.expired():  # on the largest grids, half a step takes half a second
                        return
                    self._advance(*scalings, least_gap(self.x))
                    self.current = self._measured()
            except _BREAKDOWNS:
                logger.debug("the interior-point method broke down", exc_info=True)
                return
            yield self.current

    def balanced(self, later: Iterate) -> Floats:
        """The multipliers of a later iterate, moved so that they meet the dual equations.

        Near the boundary, rounding in the Newton system leaves a residual there that spoils a proof. The
        system of this earlier point is accurate enough to remove it.
        """
        system, equalities = self.system, self.program.equality_count
        z, left = later.point.z, later.dual_residual
        try:
            scalings = self._factorised()[1]
            for _ in range(_TUNING.corrections):
                dx, kept_dz = system.solve(-left, np.zeros(len(system.kept)), np.zeros(len(z) - equalities))
                dz = self.program.matrix @ dx
                for scaling, part in self._each(scalings, dz):
                    part[:] = scaling.unscale_dual(scaling.unscale(part))
                dz[system.kept] = kept_dz
                z, left = z + dz, left + self.transposed @ dz
        except _BREAKDOWNS:
            logger.debug("the multipliers could not be repaired", exc_info=True)
        return z

    def _measured(self) -> Iterate:
        program = self.program
        residual = program.matrix @ self.x + self.s - program.limit
        dual_residual = program.curvature * self.x + program.cost + self.transposed @ self.z
        return Iterate(Point(self.x, self.z), float(self.s @ self.z), residual, dual_residual)

    def _groups(self, values: Floats) -> list[Floats]:
        """Views of the inequalities and of each group of cones."""
        return [values[self.program.inequalities][None, :], *self.program.by_cone(values)]

    def _factorised(self) -> tuple[Orthant, list[_Scaling]]:
        slacks, multipliers = self._groups(self.s), self._groups(self.z)
        orthant = Orthant(slacks[0], multipliers[0])
        cones = [kind(s, z) for kind, s, z in zip(self.kinds, slacks[1:], multipliers[1:], strict=True)]
        self.system.factorise(
            orthant, cones, _TUNING.give * self.current.complementarity / self.program.degree
        )
        return orthant, [orthant, *cones]

    def _advance(self, orthant: Orthant, scalings: list[_Scaling], least_gap: float) -> None:
        gap, degree = self.current.complementarity, self.program.degree
        misses = [scaling.unscale(-part) for scaling, part in self._each(scalings, self.current.residual)]

        affine = self._step(orthant, scalings, misses, [-scaling.middle for scaling in scalings])
        primal, dual = min(affine.primal_room, 1.0), min(affine.dual_room, 1.0)
        reached = sum(
            np.vdot(scaling.middle + primal * ds, scaling.middle + dual * dz).real
            for scaling, (ds, dz) in zip(scalings, affine.scaled, strict=True)
        )
        mu = max(float(np.clip(reached / gap, 0.0, 1.0)) ** _TUNING.centring_power * gap, least_gap) / degree
        targets = [scaling.target(mu, *steps) for scaling, steps in zip(scalings, affine.scaled, strict=True)]
        step = self._step(orthant, scalings, misses, targets)
        dz = np.empty(len(self.z))
        dz[: self.program.equality_count] = step.equality_dz
        for (scaling, out), (_, scaled_dz) in zip(self._each(scalings, dz), step.scaled, strict=True):
            out[:] = scaling.unscale_dual(scaled_dz)
        primal, dual = (min(_TUNING.step_fraction * room, 1.0) for room in (step.primal_room, step.dual_room))
        self.x, self.s, self.z = self.x + primal * step.dx, self.s + primal * step.ds, self.z + dual * dz

    def _each(self, scalings: list[_Scaling], values: Floats) -> Iterator[tuple[_Scaling, Floats]]:
        return zip(scalings, self._groups(values), strict=True)

    def _step(
        self, orthant: Orthant, scalings: list[_Scaling], misses: list[Any], targets: list[Any]
    ) -> _Step:
        """The Newton step with W⁻¹ds + W·dz = target in each cone. `misses` are −W⁻¹·residual."""
        program, system, residual = self.program, self.system, self.current.residual
        equalities, weighted = program.equality_count, np.empty(len(residual))
        for (scaling, out), miss, target in zip(self._each(scalings, weighted), misses, targets, strict=True):
            out[:] = scaling.unscale_dual(miss - target)
        w, aim = orthant.w[0, system.long], targets[0][0, system.long]
        bottom = -residual[system.kept]
        bottom[equalities:] -= w * aim
        dx, kept_dz = system.solve(-self.current.dual_residual, bottom, weighted[equalities:])

        ds = np.zeros(len(residual))
        np.subtract(system.limits @ -dx, residual[equalities:], out=ds[equalities:])
        # Inequalities that stayed in the system keep the dz it solved for, which meets the dual equations.
        ds[equalities + system.long] = w * (aim - w * kept_dz[equalities:])
        scaled_ds = [scaling.unscale(step) for scaling, step in self._each(scalings, ds)]
        scaled_dz = [target - step for target, step in zip(targets, scaled_ds, strict=True)]
        primal, dual = (
            1 / max(1e-9, *(scaling.crowding(step) for scaling, step in zip(scalings, steps, strict=True)))
            for steps in (scaled_ds, scaled_dz)
        )
        return _Step(dx, ds, kept_dz[:equalities], list(zip(scaled_ds, scaled_dz, strict=True)), primal, dual)
