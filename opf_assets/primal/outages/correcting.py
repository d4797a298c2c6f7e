"""Power flows after outages, checked, and pushed back inside the limits that they break."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import LinAlgError, cholesky, solve_triangular
from scipy.optimize import nnls

from opf_assets.arrays import Floats, Ints
from opf_assets.primal.feasibility import FEASIBILITY_TOLERANCE
from opf_assets.primal.outages.centre import rooms
from opf_assets.primal.outages.flows import Linearised, Outages
from opf_assets.primal.outages.islands import Loss
from opf_assets.watch import Watch

Forces = tuple[Ints, Floats]  # quantities, and the force on each
NO_FORCES: Forces = (np.zeros(0, np.int64), np.zeros(0))


@dataclass(frozen=True)
class _Tuning:
    mismatch: float = FEASIBILITY_TOLERANCE / 30
    rough_mismatch: float = 1e-4  # enough to see which limits break
    iterations: int = 30
    on_limit: float = FEASIBILITY_TOLERANCE / 10
    clearance: float = 2e-4  # of a quantity's room: far more than rounding on another machine moves it
    aim: float = 0.03  # of the room: how far inside its limit a quantity is pushed
    softness: float = 1e-5  # of each aim, so that aims that conflict still have forces
    hopeless: float = 0.3  # of the room: no more is tried once the best forces leave this much excess
    most_limits: int = 150  # that join in one correction
    corrections: int = 12
    patience: int = 2  # corrections in a row that may fail to cut the excess
    progress: float = 0.8  # the share of the excess that must not stay


_TUNING = _Tuning()


@dataclass(frozen=True, eq=False)
class Trial:
    """How the search for one outage's point ended."""

    column: int
    forces: Forces | None  # those that lead to a point which passed the check
    state: Floats  # that point, or else the nearest to passing
    excess: float  # per unit; infinite if no power flow converged
    corrections: int


class Corrector:
    def __init__(self, linearised: Linearised, limits: Floats) -> None:
        self._linearised, self._quantities, self._limits = linearised, linearised.quantities, limits
        self._room = rooms(self._quantities, limits, linearised.centre.state)

    def trials(
        self, losses: Sequence[Loss], hints: Sequence[Forces], watch: Watch, corrections: int | None = None
    ) -> Iterator[Trial]:
        """One for each outage, in any order, until time is up. `hints` are the first forces to be tried."""
        if not losses:
            return
        corrections = _TUNING.corrections if corrections is None else corrections
        batch, forces = Outages(self._linearised, losses), list(hints)
        lifted = [self._quantities.lifted(loss) for loss in losses]
        going = np.arange(len(losses))
        hinted = np.flatnonzero([len(which) for which, _ in hints])
        batch.push(hinted, [hints[column] for column in hinted])
        nearest = dict.fromkeys(going.tolist(), (np.inf, self._linearised.centre.state))
        gained = np.zeros(len(losses), np.int64)  # the last correction that made progress
        for done in range(corrections + 1):
            left, values, excess = self._measured(batch, going, lifted, rough=done > 0)
            passed, worst = self._clear(excess) & (left <= _TUNING.mismatch), excess.max(axis=0)
            balanced = left <= _TUNING.rough_mismatch
            for at, column in enumerate(going.tolist()):
                if passed[at]:
                    yield Trial(column, forces[column], batch.states[:, column], 0.0, done)
                elif balanced[at] and worst[at] < nearest[column][0]:
                    if worst[at] < _TUNING.progress * nearest[column][0]:
                        gained[column] = done
                    nearest[column] = max(float(worst[at]), 0.0), batch.states[:, column].copy()
            if watch.expired():
                return
            hopeful = balanced & (done < np.minimum(gained[going] + _TUNING.patience, corrections))
            failed, again = going[~passed], np.flatnonzero(~passed & hopeful)
            found = self._corrected(batch, going[again], values.T[again], excess.T[again], forces, done)
            for column in failed.tolist():
                if column not in found:
                    yield Trial(column, None, nearest[column][1], nearest[column][0], done)
            if not found:
                return
            going = np.array(list(found))
            batch.push(going, [_less(new, forces[column]) for column, new in found.items()])
            forces = [found.get(column, old) for column, old in enumerate(forces)]

    @np.errstate(all="ignore")
    def _measured(
        self, batch: Outages, columns: Ints, lifted: Sequence[Ints], rough: bool
    ) -> tuple[Floats, Floats, Floats]:
        """After a power flow: the mismatch of each column, and each quantity's value and excess."""
        left = batch.balance(
            columns, _TUNING.rough_mismatch if rough else _TUNING.mismatch, _TUNING.iterations
        )
        values = self._quantities.values(batch.states.take(columns, axis=1))
        excess = values - self._limits[1, :, None]
        np.maximum(excess, self._limits[0, :, None] - values, out=excess)
        for at, column in enumerate(columns.tolist()):
            excess[lifted[column], at] = -np.inf
        if rough and (near := (excess.max(axis=0) < left) & (left <= _TUNING.rough_mismatch)).any():
            left[near], values[:, near], excess[:, near] = self._measured(batch, columns[near], lifted, False)
        return left, values, excess

    def _clear(self, excess: Floats) -> np.ndarray:
        """Whether each quantity is well inside its limits, or right on one, as an equation puts it."""
        inside = excess < -_TUNING.clearance * self._room[:, None]
        return np.asarray((inside | (np.abs(excess) <= _TUNING.on_limit)).all(axis=0))

    def _corrected(
        self,
        batch: Outages,
        columns: Ints,
        values: Floats,
        excess: Floats,
        forces: Sequence[Forces],
        done: int,
    ) -> dict[int, Forces]:
        """The least forces that would bring each column inside its limits, if the grid were linear."""
        if not len(columns):
            return {}
        quantities, aim = self._quantities, _TUNING.aim * 0.7**done * self._room
        first_end, shift = len(self._room) - len(quantities.active), len(quantities.active)
        vectors, chosen = [], []
        for at, column in enumerate(columns.tolist()):
            which = self._watched(excess[at], aim, forces[column][0])
            outward = (
                np.where(values[at, which] >= self._limits[1, which] + excess[at, which] - 1e-12, 1.0, -1.0)
                + 0j
            )
            ends = which >= first_end
            outward[ends] = np.exp(
                1j * np.angle(quantities.power(batch.states, which[ends] - first_end, column))
            )
            pairs = (
                np.column_stack([which, which + shift * ends]),
                np.column_stack([outward.real, outward.imag]),
            )
            vectors += [*zip(*pairs, strict=True), forces[column]]
            chosen.append((which, *pairs))
        counts = np.array([len(which) + 1 for which, _, _ in chosen])
        products = batch.inverse.between(batch.pushes(vectors), columns, counts)
        found = {}
        for at, ((which, pair, outward), product) in enumerate(zip(chosen, products, strict=True)):
            room = self._room[which]
            unpushed = (excess[at, which] + aim[which] - product[:-1, -1]) / room
            sizes = _least_forces(product[:-1, :-1] / np.outer(room, room), unpushed)
            if sizes is not None:
                amounts = -(sizes / room)[:, None] * outward
                found[int(columns[at])] = pair[amounts != 0], amounts[amounts != 0]
        return found

    def _watched(self, excess: Floats, aim: Floats, pushed: Ints) -> Ints:
        """The limits that have a force, and the worst of those that are broken or nearly so."""
        near = np.flatnonzero((excess > -2 * aim) & (np.abs(excess) > _TUNING.on_limit) & (aim > 0))
        if len(near) > _TUNING.most_limits:
            near = near[np.argsort(-excess[near])[: _TUNING.most_limits]]
        pushed = pushed[pushed < len(excess)]
        return np.union1d(near, pushed[np.isfinite(excess[pushed]) & (aim[pushed] > 0)])


def _least_forces(effect: Floats, excess: Floats) -> Floats | None:
    """Minimise fᵀ·effect·f/2 − excessᵀ·f over f ≥ 0. None if much of the excess would stay."""
    if not (len(excess) and np.isfinite(effect).all() and np.isfinite(excess).all()):
        return None
    try:
        root = cholesky(effect + _TUNING.softness * np.eye(len(excess)), check_finite=False)
        sizes, _ = nnls(root, solve_triangular(root, excess, trans="T", check_finite=False))
    except (LinAlgError, RuntimeError):
        return None
    return sizes if _TUNING.softness * sizes.max() < _TUNING.hopeless else None


def _less(new: Forces, old: Forces) -> Forces:
    return np.append(new[0], old[0]), np.append(new[1], -old[1])
