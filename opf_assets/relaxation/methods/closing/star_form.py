"""The semidefinite relaxation with limits on buses' currents, and the proofs that its iterates give."""

from collections import deque
from collections.abc import Iterator
from copy import copy
from dataclasses import dataclass

import numpy as np

from opf_assets.arrays import Complexes, Floats, Ints
from opf_assets.grid import Instance
from opf_assets.incumbent import OperatingPoint
from opf_assets.relaxation.cuts.cliques.matrices import CliqueGroup
from opf_assets.relaxation.cutset import CliqueCuts
from opf_assets.relaxation.model.injection import PLANES
from opf_assets.relaxation.model.model import Model, Multipliers
from opf_assets.relaxation.model.ranges import Ranges
from opf_assets.relaxation.proof.lagrangian import Proof, prove
from opf_assets.relaxation.proof.search import Solution
from opf_assets.relaxation.solvers.clique_form import CliqueForm
from opf_assets.relaxation.solvers.conic_form import Point
from opf_assets.relaxation.solvers.interior.hermitian import as_matrices
from opf_assets.relaxation.solvers.interior.method import InteriorPoint, Iterate
from opf_assets.watch import Watch

STAR_ENGINE = "semidefinite, with currents"


@dataclass(frozen=True)
class _Tuning:
    """Errors are in tolerances of the solve, unless said otherwise."""

    # On each scaled limit, for the solver alone: a bus that injects nothing leaves no interior.
    room: float = 1e-6
    first_mu: float = 1.0  # a dispatch lies on the boundary of every cone, and has to be moved well inside
    least_gap: float = 0.2  # aimed any nearer the boundary, steps cannot remove residuals
    most_iterations: int = 70  # by when rounding has ended all progress
    worth_checking: int = 2  # the error below which each iterate gets a proof
    noise_from: int = 100  # the error below which a growing residual makes an iterate worth checking
    least_gain: float = 0.1  # a proof that gains less on the best is no better
    patience: int = 3  # checked iterates without a better proof, after which rounding has taken over
    spoilt: float = 1.5  # times the iterate's own error: a proof further below its cost is worth repairing
    steady: int = 40  # times the complementarity, at the iterate whose Newton system repairs multipliers


_TUNING = _Tuning()


@dataclass(frozen=True, eq=False)
class StarSolution:
    """The best checked iterate of a solve, with what the probes of a narrowing go on from."""

    solution: Solution
    iterations: int
    status: str
    midway: InteriorPoint  # the solver when it was still far enough from the boundary to turn to other costs


class StarForm(CliqueForm):
    """The semidefinite program with |I|² ≤ the envelope of (P² + Q²)/|V|² over `ranges`, at each bus."""

    def __init__(
        self, instance: Instance, members: Ints, places: Floats, ranges: Ranges, start: OperatingPoint
    ) -> None:
        """`start` is a dispatch. From elsewhere, currents on short branches would begin far too large."""
        self.members, self.places, self.ranges, self.start = members, places, ranges, start
        super().__init__(instance, members, places, np.maximum(np.abs(start.voltages) ** 2, 1e-6), ranges)
        for name in PLANES:
            self.program.limit[self.model_rows][self.model.row_blocks[name].span] += _TUNING.room

    def within(self, ranges: Ranges) -> "StarForm":
        """The same program on other ranges."""
        return StarForm(self.model.instance, self.members, self.places, ranges, self.start)

    def solve(self, tolerance: float, enough: float, midway: float, watch: Watch) -> StarSolution | None:
        """To within `tolerance`, or until it proves `enough`. `midway` is an error. All three are in $/h."""
        solver = self._solver()
        earlier, saved, best = deque([copy(solver)]), None, None
        status, fruitless, count, checked = "InsufficientProgress", 0, 0, True
        for count, iterate in enumerate(self.iterates(solver, tolerance, watch), start=1):
            error, cost = self.error(iterate), self.cost_at(iterate.point.x)
            watch.progress(f"currents, cliques of up to {self.members.shape[1]}: iteration {count}")
            # The dual residual only ever shrinks, until rounding takes over.
            before, now = (np.abs(one.dual_residual).max() for one in (earlier[-1].current, iterate))
            noisy = now > before and error < _TUNING.noise_from * tolerance
            earlier.append(copy(solver))
            steady_gap = _TUNING.steady * iterate.complementarity
            while len(earlier) > 2 and earlier[1].current.complementarity > steady_gap:
                earlier.popleft()
            if saved is None and error < midway:
                saved = earlier[-1]
            checked = noisy or error < _TUNING.worth_checking * tolerance or cost - error > enough
            if checked:
                found = self._solution(iterate, earlier[0])
                gain = np.inf if best is None else found.proof.value - best.proof.value
                if gain > 0:
                    best = found
                fruitless = 0 if gain > _TUNING.least_gain * tolerance else fruitless + 1
                if found.proof.value >= min(enough, cost - tolerance):
                    status = "Solved"
                    break
            if fruitless == _TUNING.patience or count == _TUNING.most_iterations:
                break
        if not checked:
            found = self._solution(solver.current, earlier[0])
            best = found if best is None or found.proof.value > best.proof.value else best
        status = "Stopped" if status != "Solved" and watch.expired() else status
        return None if best is None else StarSolution(best, count, status, saved or earlier[0])

    def proved(self, iterate: Iterate, steady: InteriorPoint, tilt: Floats | None = None) -> Proof:
        """`steady` is the solver at an earlier iterate, for where rounding has spoilt the multipliers."""
        proof, x = prove(*self.with_cuts(iterate.point.z), tilt=tilt), iterate.point.x
        cost = self.cost_at(x) + (0.0 if tilt is None else tilt @ (x * self.scaling.columns))
        if proof.value >= cost - _TUNING.spoilt * self.error(iterate):
            return proof
        again = prove(*self.with_cuts(steady.balanced(iterate)), tilt=tilt)
        return again if again.value > proof.value else proof

    def iterates(self, solver: InteriorPoint, tolerance: float, watch: Watch) -> Iterator[Iterate]:
        """The solver's steps towards a `tolerance` in $/h."""
        return solver.iterates(lambda _: _TUNING.least_gap * tolerance / self.scaling.money, watch)

    def error(self, iterate: Iterate) -> float:
        """An estimate of the distance from the optimum, in $/h."""
        x, z = iterate.point.x, iterate.point.z
        priced = abs(z @ iterate.residual) + abs(x @ iterate.dual_residual)
        return float(self.scaling.money * (iterate.complementarity + priced))

    def with_cuts(self, z: Floats) -> tuple[Model, Multipliers]:
        """The cuts have the same buses for every z, and each has a multiplier of 1."""
        model, plain = self.model, self.multipliers(z)
        by_group = self.program.by_cone(z * self.scaling.money)
        duals = by_group[len(by_group) - len(self.groups) :]
        parts = (
            _cuts(model, group, as_matrices(dual)) for group, dual in zip(self.groups, duals, strict=True)
        )
        cuts = _stacked([CliqueCuts(), *parts])
        multipliers = Multipliers(np.concatenate([plain.rows, np.ones(len(cuts))]), plain.thermal)
        return Model(model.instance, cuts, model.links.pairs, self.ranges), multipliers

    def _solution(self, iterate: Iterate, steady: InteriorPoint) -> Solution:
        return Solution(iterate.point.x * self.scaling.columns, self.proved(iterate, steady))

    def _solver(self) -> InteriorPoint:
        model, costs = self.model, self.model.grid.costs
        x, outputs = np.zeros(model.variables.count), model.variables.outputs
        x[: outputs.start], x[outputs] = model.links.lifted(self.start.voltages), self.start.outputs
        x[model.variables.curves] = costs.on_curves(self.start.outputs[None, costs.curve_outputs])[0]
        point = Point(x / self.scaling.columns, np.zeros(len(self.program.limit)))
        return InteriorPoint(self.program, point, _TUNING.first_mu)


def _cuts(model: Model, group: CliqueGroup, duals: Complexes) -> CliqueCuts:
    """A dual matrix is U·Uᴴ with U upper triangular, and column k of U is a cut on k buses.

    That stores half of what eigenvectors would. The cut on one bus follows from its voltage limits.
    """
    values, vectors = np.linalg.eigh(np.nan_to_num(duals[:, ::-1, ::-1], posinf=0.0, neginf=0.0))
    root = np.sqrt(np.maximum(values, 0.0))[:, :, None] * vectors.conj().mT
    triangles = np.asarray(np.linalg.qr(root, mode="r"))
    weights = (triangles[:, ::-1, ::-1] @ group.basis)[:, 1:].reshape(-1, group.size)
    used = np.logical_or.accumulate(group.basis != 0, axis=1)[:, 1:].reshape(-1, group.size)
    numbers = model.instance.network.bus_numbers[model.grid.buses.rows[group.members]]
    numbers = np.repeat(numbers, group.size - 1, axis=0)
    order = np.argsort(np.where(used, numbers, np.iinfo(np.int64).max), axis=1)
    return CliqueCuts(
        np.take_along_axis(numbers * used, order, 1), np.take_along_axis(weights * used, order, 1)
    )


def _stacked(parts: list[CliqueCuts]) -> CliqueCuts:
    """Unlike `joined`, it keeps equal cuts, so that all proofs of a program have the same buses."""
    width = max(part.buses.shape[1] for part in parts)
    pads = [((0, 0), (0, width - part.buses.shape[1])) for part in parts]
    return CliqueCuts(
        np.concatenate([np.pad(part.buses, pad) for part, pad in zip(parts, pads, strict=True)]),
        np.concatenate([np.pad(part.weights, pad) for part, pad in zip(parts, pads, strict=True)]),
    )
