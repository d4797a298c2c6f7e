"""The least that one period of running adds to a unit's term, by the period's place in its run."""

import numpy as np

from opf_assets.arrays import Floats
from opf_assets.primal.feasibility import FEASIBILITY_TOLERANCE
from opf_assets.verification.interval import Interval, between, exact
from opf_assets.verification.schedule.fleet import Fleet
from opf_assets.verification.schedule.outputs import Outputs
from opf_assets.verification.schedule.weights import Weights

# A period is 0, 1 or 2 periods after its run's first, or FAR: later, or in a run that has no start.
# Likewise it is that many before the run's last, or FAR.
FAR = 3
# A cap and a minimum output that are closer than this may both be kept, as the checks see it.
_OVERLAP = 2 * FEASIBILITY_TOLERANCE


class Running:
    """With ρ ≤ 0 at most the weight on r, that term is at least ρ·(ceiling − P), where P + r ≤ ceiling.

    What is left is a least value over P up to a cap. Each part only rises as its limit falls, so under the
    limits of both a start and a stop it is the greater of its two values.
    """

    def __init__(self, fleet: Fleet) -> None:
        self._fleet = fleet
        lowest, highest = fleet.ranges.low[:, 0], fleet.ranges.high[:, 0]
        # The first axis of these has the limits from a start, and from a stop. The second is the distance.
        caps = np.array([_after_start(fleet), _before_stop(fleet)])
        ceilings = caps.copy()
        ceilings[1], ceilings[1, 0] = fleet.pmax, np.minimum(fleet.pmax, fleet.shutdown.high)
        self._ceilings = np.maximum(ceilings, lowest)
        self._possible = _by_place(fleet.may_run & ~(caps < lowest - _OVERLAP), np.logical_and)
        self._gives_reserve = fleet.padded(fleet.problem.rules.gives_reserve, 0.0) > 0

        # Each output is minimised within its range, and each P once more for each cap that cuts it short.
        self._capped = np.nonzero(caps < highest)
        numbers = np.arange(fleet.ranges.low.size).reshape(fleet.ranges.low.shape)
        self._numbers = np.append(numbers, numbers[:, 0][self._capped[2:]])
        tops = np.append(fleet.ranges.high, np.maximum(caps, lowest)[self._capped])
        self._outputs = Outputs(fleet, self._numbers, between(fleet.ranges.low.ravel()[self._numbers], tops))

    def free(self) -> Floats:
        """As `least`, where running costs nothing."""
        return np.where(self._possible, 0.0, np.inf)

    def least(self, weights: Weights, ray: bool) -> Floats:
        """(periods, distance to the run's last, distance from its first, units); inf where it cannot run."""
        on_reserve = np.where(self._gives_reserve, np.minimum(weights.on("r").low, 0.0), 0.0)
        active, reactive, capped = self._least_outputs(weights.on("P") - on_reserve, weights.on("Q"), ray)
        by_cap = np.broadcast_to(active, self._ceilings.shape).copy()
        by_cap[self._capped] = capped
        total = exact(_by_place(by_cap, np.maximum)) + (weights.on("on") + reactive).low[:, None, None]
        if on_reserve.any():
            total += _by_place((exact(on_reserve) * self._ceilings).low, np.maximum)
        return np.where(self._possible, usable(total.low), np.inf)

    def _least_outputs(self, on_p: Interval, on_q: Interval, ray: bool) -> tuple[Floats, Floats, Floats]:
        """Of hours·cost + weight·output: for each P, for each Q, and for each P under a cap."""
        ends = [np.stack(both, axis=1).ravel() for both in ((on_p.low, on_q.low), (on_p.high, on_q.high))]
        least = self._outputs.least(between(*ends)[self._numbers], ray)
        whole, capped = np.split(least, [len(ends[0])])
        by_side = whole.reshape(self._fleet.ranges.low.shape)
        return by_side[:, 0], by_side[:, 1], capped


def usable(lows: Floats) -> Floats:
    """Lower ends whose sums cannot overflow upwards. One that is not a number proves nothing."""
    return np.minimum(np.where(np.isnan(lows), -np.inf, lows), 1e200)


def _by_place(values: np.ndarray, combine: np.ufunc) -> np.ndarray:
    """From (start or stop, distance, periods, units) to the axes of `Running.least`."""
    from_start, from_stop = values.transpose(0, 2, 1, 3)
    return combine(from_start[:, None], from_stop[:, :, None])


def _after_start(fleet: Fleet) -> list[Floats]:
    """The most of P + r: A, plus the ramps up since."""
    caps = [fleet.first_most.high]
    for _ in range(1, FAR):
        before = np.roll(caps[-1], 1, axis=0)  # what rolls round is never read: no run starts that early
        caps.append(np.fmin(fleet.pmax, (fleet.ramp_up + before).high))
    return [*caps, fleet.pmax]


def _before_stop(fleet: Fleet) -> list[Floats]:
    """The most of P: Z, plus the ramps down until then."""
    caps = [fleet.last_most.high]
    for _ in range(1, FAR):
        caps.append(np.fmin(fleet.pmax, np.roll((fleet.ramp_down + caps[-1]).high, -1, axis=0)))
    return [*caps, fleet.pmax]
