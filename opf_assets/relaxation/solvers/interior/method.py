"""Mehrotra's predictor-corrector steps from a given point."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from opf_assets.arrays import Floats
from opf_assets.relaxation.solvers.conic_form import ConicProgram, Point
from opf_assets.relaxation.solvers.interior.cones import Orthant, SecondOrder
from opf_assets.relaxation.solvers.interior.hermitian import Semidefinite
from opf_assets.relaxation.solvers.interior.newton import NewtonSystem

_STEP_FRACTION = 0.93  # stopping well short of the boundary keeps later steps long


class _Scaling(Protocol):
    """A group of cones at one point. What a scaled vector is, is each group's own affair."""

    middle: Any

    def unscale(self, v: Floats, /) -> Any: ...
    def unscale_dual(self, v: Any, /) -> Floats: ...
    def target(self, mu: float, ds: Any, dz: Any, /) -> Any: ...
    def crowding(self, step: Any, /) -> float: ...


@dataclass(frozen=True, eq=False)
class Iterate:
    point: Point
    complementarity: float  # s·z
    residual: Floats  # Ax + s − b
    dual_residual: Floats  # Px + q + Aᵀz


@dataclass(frozen=True, eq=False)
class _Step:
    dx: Floats
    ds: Floats
    dz: Floats
    scaled: list[tuple[Any, Any]]  # ds and dz of each group
    primal_room: float  # the longest step that stays in the cones
    dual_room: float


class InteriorPoint:
    def __init__(self, program: ConicProgram, start: Point, mu: float, give: float) -> None:
        """Begin near `start`, with each slack and multiplier moved to where their product is `mu`.

        Equalities are elastic: a step may miss one by `give`·μ times the change in its multiplier.
        """
        self.program, self.system, self.give = program, NewtonSystem(program), give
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

    def iterates(self, least_gap: float) -> Iterator[Iterate]:
        """Each new point, until the arithmetic breaks down.

        s·z is never aimed below `least_gap`: nearer the boundary, steps are too rough to remove residuals.
        """
        while True:
            try:
                with np.errstate(invalid="raise", divide="raise", over="raise"):
                    self._advance(least_gap)
                    self.current = self._measured()
            except (
                FloatingPointError,
                np.linalg.LinAlgError,
                RuntimeError,
            ):  # the last is QDLDL's zero pivot
                return
            yield self.current

    def _measured(self) -> Iterate:
        program = self.program
        residual = program.matrix @ self.x + self.s - program.limit
        dual_residual = program.curvature * self.x + program.cost + self.transposed @ self.z
        return Iterate(Point(self.x, self.z), float(self.s @ self.z), residual, dual_residual)

    def _groups(self, values: Floats) -> list[Floats]:
        """Views of the inequalities and of each group of cones."""
        return [values[self.program.inequalities][None, :], *self.program.by_cone(values)]

    def _advance(self, least_gap: float) -> None:
        slacks, multipliers = self._groups(self.s), self._groups(self.z)
        orthant = Orthant(slacks[0], multipliers[0])
        cones = [kind(s, z) for kind, s, z in zip(self.kinds, slacks[1:], multipliers[1:], strict=True)]
        gap, degree = self.current.complementarity, self.program.degree
        self.system.factorise(orthant, cones, self.give * gap / degree)
        scalings: list[_Scaling] = [orthant, *cones]

        affine = self._step(orthant, scalings, [-scaling.middle for scaling in scalings])
        primal, dual = min(affine.primal_room, 1.0), min(affine.dual_room, 1.0)
        reached = (self.s + primal * affine.ds) @ (self.z + dual * affine.dz)
        mu = max(float(np.clip(reached / gap, 0.0, 1.0)) ** 2 * gap, least_gap) / degree
        targets = [scaling.target(mu, *steps) for scaling, steps in zip(scalings, affine.scaled, strict=True)]
        step = self._step(orthant, scalings, targets)
        primal, dual = (min(_STEP_FRACTION * room, 1.0) for room in (step.primal_room, step.dual_room))
        self.x, self.s, self.z = self.x + primal * step.dx, self.s + primal * step.ds, self.z + dual * step.dz

    def _step(self, orthant: Orthant, scalings: list[_Scaling], targets: list[Any]) -> _Step:
        """The Newton step with W⁻¹ds + W·dz = target in each cone."""
        program, system, residual = self.program, self.system, self.current.residual
        bottom, weighted = -residual, np.zeros(len(residual))
        for scaling, target, low, out in zip(
            scalings, targets, self._groups(bottom), self._groups(weighted), strict=True
        ):
            out[:] = scaling.unscale_dual(scaling.unscale(low) - target)
        bottom[program.inequalities] -= (orthant.w * targets[0])[0]
        dx, kept_dz = system.solve(-self.current.dual_residual, bottom, weighted[system.kept :])

        ds, dz = -residual - program.matrix @ dx, np.empty(len(residual))
        ds[: program.equality_count], dz[: program.equality_count] = 0.0, kept_dz[: program.equality_count]
        # Inequalities that stayed in the system keep the dz it solved for, which meets the dual equations.
        w, aim = orthant.w[0, : system.kept_inequalities], targets[0][0, : system.kept_inequalities]
        ds[program.equality_count : system.kept] = w * (aim - w * kept_dz[program.equality_count :])
        scaled = []
        for scaling, target, step, out in zip(
            scalings, targets, self._groups(ds), self._groups(dz), strict=True
        ):
            scaled_ds = scaling.unscale(step)
            scaled.append((scaled_ds, target - scaled_ds))
            out[:] = scaling.unscale_dual(scaled[-1][1])
        primal, dual = (
            1
            / max(
                1e-9,
                *(scaling.crowding(steps[side]) for scaling, steps in zip(scalings, scaled, strict=True)),
            )
            for side in (0, 1)
        )
        return _Step(dx, ds, dz, scaled, primal, dual)
