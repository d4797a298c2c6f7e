"""Mehrotra's predictor-corrector steps from a given point."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from opf_assets.arrays import Floats
from opf_assets.relaxation.conic_form import ConicProgram, Point
from opf_assets.relaxation.interior.cones import Orthant, SecondOrder
from opf_assets.relaxation.interior.newton import NewtonSystem

_STEP_FRACTION = 0.93  # stopping well short of the boundary keeps later steps long
_GIVE = 3.0  # times μ. Elastic equalities keep early steps from jamming where a line has just gone out


@dataclass(frozen=True, eq=False)
class Iterate:
    point: Point
    complementarity: float  # s·z
    residual: Floats  # Ax + s − b


@dataclass(frozen=True, eq=False)
class _Step:
    dx: Floats
    ds: Floats
    dz: Floats
    scaled_ds: list[Floats]
    scaled_dz: list[Floats]
    primal_room: float  # the longest step that stays in the cones
    dual_room: float


class InteriorPoint:
    def __init__(self, program: ConicProgram, start: Point, mu: float) -> None:
        """Begin near `start`, with each slack and multiplier moved to where their product is `mu`."""
        self.program, self.system = program, NewtonSystem(program)
        self.transposed = program.matrix.T
        self.x, self.z = start.x.copy(), start.z.copy()
        self.s = program.limit - program.matrix @ self.x
        self.s[: program.equality_count] = 0.0
        kinds = (Orthant, *(SecondOrder for _ in program.cone_groups))
        for kind, s, z in zip(kinds, self._groups(self.s), self._groups(self.z), strict=True):
            difference = s - z
            s[:], z[:] = kind.centred(difference, mu), kind.centred(-difference, mu)

    def _groups(self, values: Floats) -> list[Floats]:
        """Views of the inequalities and of each group of cones."""
        shapes = [(1, self.program.inequality_count), *self.program.cone_groups]
        stops = self.program.equality_count + np.cumsum([size * count for size, count in shapes])
        return [
            values[stop - size * count : stop].reshape(size, count)
            for (size, count), stop in zip(shapes, stops, strict=True)
        ]

    def iterates(self, least_gap: float) -> Iterator[Iterate]:
        """Each new point, until the arithmetic breaks down.

        s·z is never aimed below `least_gap`: nearer the boundary, steps lose the accuracy to remove residuals.
        """
        program = self.program
        self.primal_residual = program.matrix @ self.x + self.s - program.limit
        while True:
            self.dual_residual = program.curvature * self.x + program.cost + self.transposed @ self.z
            try:
                with np.errstate(invalid="raise", divide="raise", over="raise"):
                    self._advance(least_gap)
            except (FloatingPointError, RuntimeError):  # QDLDL raises the latter on a zero pivot
                return
            self.primal_residual = program.matrix @ self.x + self.s - program.limit
            yield Iterate(Point(self.x, self.z), float(self.s @ self.z), self.primal_residual)

    def _advance(self, least_gap: float) -> None:
        slacks, multipliers = self._groups(self.s), self._groups(self.z)
        orthant = Orthant(slacks[0], multipliers[0])
        cones = [SecondOrder(s, z) for s, z in zip(slacks[1:], multipliers[1:], strict=True)]
        gap = self.s @ self.z
        self.system.factorise(orthant, cones, _GIVE * gap / self.program.degree)
        scalings: list[Orthant | SecondOrder] = [orthant, *cones]

        affine = self._step(scalings, [-scaling.middle for scaling in scalings])
        primal, dual = min(affine.primal_room, 1.0), min(affine.dual_room, 1.0)
        reached = (self.s + primal * affine.ds) @ (self.z + dual * affine.dz)
        sigma = float(np.clip(reached / gap, 0.0, 1.0)) ** 2
        targets = [
            scaling.target(max(sigma * gap, least_gap) / self.program.degree, ds, dz)
            for scaling, ds, dz in zip(scalings, affine.scaled_ds, affine.scaled_dz, strict=True)
        ]
        step = self._step(scalings, targets)
        primal, dual = (min(_STEP_FRACTION * room, 1.0) for room in (step.primal_room, step.dual_room))
        self.x, self.s, self.z = self.x + primal * step.dx, self.s + primal * step.ds, self.z + dual * step.dz

    def _step(self, scalings: list[Orthant | SecondOrder], targets: list[Floats]) -> _Step:
        """The Newton step with W⁻¹ds + W·dz = target in each cone."""
        bottom, weighted = -self.primal_residual, np.zeros(len(self.s))
        for scaling, target, low, out in zip(
            scalings, targets, self._groups(bottom), self._groups(weighted), strict=True
        ):
            out[:] = scaling.unscale(scaling.unscale(low) - target)
        self._groups(bottom)[0] -= scalings[0].scale(targets[0])
        dx, kept_dz = self.system.solve(-self.dual_residual, bottom, weighted[self.system.kept :])

        ds, dz = -self.primal_residual - self.program.matrix @ dx, np.empty(len(self.s))
        equalities = self.program.equality_count
        ds[:equalities] = 0.0
        scaled_ds = [scaling.unscale(step) for scaling, step in zip(scalings, self._groups(ds), strict=True)]
        scaled_dz = [target - step for target, step in zip(targets, scaled_ds, strict=True)]
        for scaling, step, out in zip(scalings, scaled_dz, self._groups(dz), strict=True):
            out[:] = scaling.unscale(step)
        # Rows that stayed in the system take the multipliers it solved for, which meet the dual equations.
        rows = slice(self.system.kept_inequalities)
        dz[: self.system.kept] = kept_dz
        scaled_dz[0] = scalings[0].scale(self._groups(dz)[0])
        scaled_ds[0] = targets[0] - scaled_dz[0]
        self._groups(ds)[0][:, rows] = scalings[0].scale(scaled_ds[0])[:, rows]
        primal, dual = (
            1 / max(1e-9, *(scaling.crowding(step) for scaling, step in zip(scalings, steps, strict=True)))
            for steps in (scaled_ds, scaled_dz)
        )
        return _Step(dx, ds, dz, scaled_ds, scaled_dz, primal, dual)
