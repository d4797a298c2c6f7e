"""Power flows after outages, checked, and pushed back inside the limits that they break."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np
from scipy.linalg import LinAlgError, cholesky, solve_triangular
from scipy.optimize import nnls

from opf_assets.arrays import Bools, Floats, Ints
from opf_assets.primal.feasibility import FEASIBILITY_TOLERANCE
from opf_assets.primal.outages.centre import rooms
from opf_assets.primal.outages.flows import Linearised, Outages
from opf_assets.primal.outages.islands import Loss
from opf_assets.watch import Watch

Forces = tuple[Ints, Floats]  # quantities, and the force on each
NO_FORCES: Forces = (np.zeros(0, np.int64), np.zeros(0))


@dataclass(frozen=True)
class _Tuning:
    """A quantity's room is its distance from its limit at the centre."""

    mismatch: float = FEASIBILITY_TOLERANCE / 30
    rough_mismatch: float = 1e-4  # enough to see which limits break
    iterations: int = 30
    on_limit: float = FEASIBILITY_TOLERANCE / 10
    clearance: float = 1e-5  # of the room: far more than rounding on another machine moves a quantity
    first_aim: float = 0.03  # of the room: how far inside its limit a quantity is pushed
    last_aim: float = 0.002
    softness: float = 1e-5  # of each aim, so that aims that conflict still have forces
    hopeless: float = 0.05  # of the room: no more is tried once the best forces leave this much excess
    tangents: tuple[float, ...] = (0.0, 0.05, -0.05, 0.17, -0.17, 0.45, -0.45)  # radians from a flow
    most_limits: int = 100  # that join in one correction
    corrections: int = 14
    patience: int = 3  # corrections in a row that may fail to cut the excess
    progress: float = 0.8  # the share of the excess that must not stay


_TUNING = _Tuning()


@dataclass(eq=False)
class Trial:
    """The search for one outage's point."""

    column: int
    forces: Forces
    lifted: Ints  # the limits that the outage removes
    passed: bool = False  # the forces lead to a point that passed the check
    excess: float = np.inf  # per unit, of the best power flow. Infinite if none converged
    state: Floats | None = None  # of that power flow
    watched: Ints = field(default_factory=lambda: np.zeros(0, np.int64))  # limits that have been near
    idle: int = 0  # corrections since the last that made progress


class Corrector:
    def __init__(self, linearised: Linearised, limits: Floats) -> None:
        self._linearised, self._quantities, self._limits = linearised, linearised.quantities, limits
        self._room = rooms(self._quantities, limits, linearised.centre.state)
        self._first_end = len(self._room) - len(self._quantities.active)

    def trials(
        self, losses: Sequence[Loss], hints: Sequence[Forces], watch: Watch, corrections: int | None = None
    ) -> Iterator[Trial]:
        """One for each outage, as it ends, until time is up. `hints` are the first forces to be tried."""
        if not losses:
            return
        most = _TUNING.corrections if corrections is None else corrections
        batch = Outages(self._linearised, losses)
        going = [Trial(at, hints[at], self._quantities.lifted(loss)) for at, loss in enumerate(losses)]
        hinted = [trial for trial in going if len(trial.forces[0])]
        batch.push(_columns(hinted), [trial.forces for trial in hinted])
        for done in range(most + 1):
            left, excess = self._measured(batch, going, rough=done > 0)
            passed, again = self._clear(excess) & (left <= _TUNING.mismatch), []
            for at, trial in enumerate(going):
                trial.passed = bool(passed[at])
                if not trial.passed and left[at] <= _TUNING.rough_mismatch:
                    _note(trial, batch.states[:, trial.column], excess[:, at].max())
                    if done < most and trial.idle < _TUNING.patience:
                        again.append(at)
                        continue
                yield trial
            if watch.expired():
                return
            going = [going[at] for at in again]
            aim = max(_TUNING.first_aim * 0.6**done, _TUNING.last_aim) * self._room
            better = self._corrected(batch, going, excess.T[again], aim)
            yield from (trial for trial in going if trial not in better)
            if not (going := list(better)):
                return
            batch.push(_columns(going), [_less(better[trial], trial.forces) for trial in going])
            for trial in going:
                trial.forces = better[trial]

    @np.errstate(all="ignore")
    def _measured(self, batch: Outages, trials: Sequence[Trial], rough: bool) -> tuple[Floats, Floats]:
        """After a power flow: the mismatch of each, and (quantities, trials) the excess over the limits."""
        columns, tolerance = _columns(trials), _TUNING.rough_mismatch if rough else _TUNING.mismatch
        left = batch.balance(columns, tolerance, _TUNING.iterations)
        values = self._quantities.values(batch.states.take(columns, axis=1))
        excess = values - self._limits[1, :, None]
        np.maximum(excess, np.subtract(self._limits[0, :, None], values, out=values), out=excess)
        for at, trial in enumerate(trials):
            excess[trial.lifted, at] = -np.inf
        if rough and len(near := np.flatnonzero((excess.max(axis=0) <= left) & (left <= tolerance))):
            # A point counts only if its forces lead to it from the centre, as they must for `refound`.
            again = [trials[at] for at in near.tolist()]
            batch.restart(_columns(again), [trial.forces for trial in again])
            left[near], excess[:, near] = self._measured(batch, again, rough=False)
        return left, excess

    def _clear(self, excess: Floats) -> Bools:
        """Whether each quantity is well inside its limits, or right on one, as an equation puts it."""
        inside = excess < -_TUNING.clearance * self._room[:, None]
        return np.asarray((inside | (np.abs(excess) <= _TUNING.on_limit)).all(axis=0))

    def _corrected(
        self, batch: Outages, trials: Sequence[Trial], excess: Floats, aim: Floats
    ) -> dict[Trial, Forces]:
        """The least forces that would bring each so far inside its limits, if the grid were linear."""
        if not trials:
            return {}
        pushed, which, amounts, sizes = [], [], [], []
        for trial, own in zip(trials, excess, strict=True):
            trial.watched = self._watched(trial, own, aim)
            ends = trial.watched[trial.watched >= self._first_end]
            pushed.append(np.append(trial.watched, ends + len(self._quantities.active)))
            # A unit force on each of those, and then the forces that act now.
            which += [pushed[-1], trial.forces[0]]
            amounts += [np.ones(len(pushed[-1])), trial.forces[1]]
            sizes.append(np.append(np.ones(len(pushed[-1]), np.int64), len(trial.forces[0])))
        vectors = batch.pushes(np.concatenate(which), np.concatenate(amounts), np.concatenate(sizes))
        effects = batch.inverse.between(vectors, _columns(trials), np.array([len(one) for one in sizes]))
        found = {}
        for trial, quantities, effect in zip(trials, pushed, effects, strict=True):
            rows, beyond, limit = self._rows(batch, trial)
            rows, beyond = rows / self._room[limit, None], (beyond + aim[limit]) / self._room[limit]
            on_rows = _least_forces(rows @ effect[:-1, :-1] @ rows.T, beyond - rows @ effect[:-1, -1])
            if on_rows is not None:
                forces = -on_rows @ rows
                found[trial] = quantities[forces != 0], forces[forces != 0]
        return found

    def _watched(self, trial: Trial, excess: Floats, aim: Floats) -> Ints:
        """The limits that have had a force or been near, and the worst of those that are near now."""
        near = np.flatnonzero((excess > -2 * aim) & (np.abs(excess) > _TUNING.on_limit))
        if len(near) > _TUNING.most_limits:
            near = near[np.argsort(-excess[near])[: _TUNING.most_limits]]
        pushed = trial.forces[0][trial.forces[0] < len(excess)]
        watched = np.unique(np.concatenate([near, pushed, trial.watched]))
        return watched[np.isfinite(excess[watched]) & (aim[watched] > 0)]

    def _rows(self, batch: Outages, trial: Trial) -> tuple[Floats, Floats, Ints]:
        """Linear rows on the watched quantities, how far each is now exceeded, and the limit of each.

        A rating is a circle. With one tangent alone, the forces would swing the flow from side to side.
        """
        own, ends = np.split(trial.watched, [np.searchsorted(trial.watched, self._first_end)])
        value = (self._quantities.linear @ batch.states[:, trial.column])[own]
        above, below = value - self._limits[1, own], self._limits[0, own] - value
        power = self._quantities.power(batch.states, ends - self._first_end, np.full(len(ends), trial.column))
        end, turn = (
            np.repeat(np.arange(len(ends)), len(_TUNING.tangents)),
            np.tile(_TUNING.tangents, len(ends)),
        )
        outward = np.angle(power)[end] + turn
        rows = np.zeros((len(own) + len(end), len(own) + 2 * len(ends)))
        rows[range(len(own)), range(len(own))] = np.where(above >= below, 1.0, -1.0)
        tangent = len(own) + np.arange(len(end))
        rows[tangent, len(own) + end], rows[tangent, len(own) + len(ends) + end] = (
            np.cos(outward),
            np.sin(outward),
        )
        over = np.abs(power)[end] * np.cos(turn) - self._limits[1, ends[end]]
        return rows, np.append(np.maximum(above, below), over), np.append(own, ends[end])


def _note(trial: Trial, state: Floats, excess: float) -> None:
    trial.idle = 0 if excess <= _TUNING.progress * trial.excess else trial.idle + 1
    if excess < trial.excess:
        trial.excess, trial.state = max(float(excess), 0.0), state.copy()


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


def _columns(trials: Sequence[Trial]) -> Ints:
    return np.array([trial.column for trial in trials], np.int64)


def _less(new: Forces, old: Forces) -> Forces:
    return np.append(new[0], old[0]), np.append(new[1], -old[1])
