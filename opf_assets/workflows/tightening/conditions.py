"""The few conditions at which a case is tightened: those that span a forecast, or a range of demand."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from opf_assets.grid import Conditions, Instance, Loads, Network
from opf_assets.store.history.sketches import sketch
from opf_assets.store.records import ForecastPeriod

_LEVELS = (0.9, 0.8, 0.7, 0.6)  # of the demand, with no forecast
_CHOSEN, _LOOKED_AT = 5, 500  # periods


@dataclass(frozen=True, eq=False)
class Situation:
    conditions: Conditions
    period: ForecastPeriod | None = None


def lighter(conditions: Conditions) -> list[Situation]:
    own = conditions.loads
    return [Situation(replace(conditions, loads=Loads(level * own.pd_mw, own.qd_mvar))) for level in _LEVELS]


def spanning(
    network: Network, periods: Sequence[ForecastPeriod], conditions_of: Callable[[ForecastPeriod], Conditions]
) -> list[Situation]:
    """The period of highest demand, and each time the one least like those chosen; by falling demand."""
    if len(periods) > _LOOKED_AT:  # drawn at random, since even steps could keep to one hour of the day
        periods = [
            periods[at] for at in np.random.default_rng(0).choice(len(periods), _LOOKED_AT, replace=False)
        ]
    places = np.array([sketch(Instance.of(network, conditions_of(period))) for period in periods])
    if len(places) == 0:
        return []
    chosen, distance = [int(places[:, 0].argmax())], np.full(len(places), np.inf)
    while len(chosen) < _CHOSEN:
        distance = np.minimum(distance, np.linalg.norm(places - places[chosen[-1]], axis=1))
        if distance.max() == 0:
            break
        chosen.append(int(distance.argmax()))
    chosen.sort(key=lambda at: -places[at, 0])
    return [Situation(replace(conditions_of(periods[at]), given=None), periods[at]) for at in chosen]
