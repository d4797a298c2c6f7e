"""What ties one period to the next: the rules of units, stores of energy, and spinning reserve.

The rules mean what they mean in PGLib-UC. docs/schedules.md states each of them.
"""

from dataclasses import dataclass, field, fields, replace
from functools import cached_property

import numpy as np

from opf_assets.arrays import Bools, Floats, Frozen, content_id, frozen_floats
from opf_assets.errors import InputError
from opf_assets.grid.columns import Bus, Cost, Gen
from opf_assets.grid.network import Network


def _none() -> Floats:
    return np.zeros(0)


def _freeze(owner: Frozen, count: int, names: list[str]) -> None:
    for name in names:
        values = frozen_floats(getattr(owner, name), name)
        if values.shape[:1] != (count,):
            raise InputError(f"{name} needs {count} values, not the shape {values.shape}")
        # NaN has many spellings in bits, and an id needs one.
        object.__setattr__(owner, name, frozen_floats(np.where(np.isnan(values), np.nan, values), name))


def _require(holds: Bools | np.bool_, element: str, need: str) -> None:
    if not holds.all():
        raise InputError(f"{element} {int(holds.argmin()) + 1}: {need}")


@dataclass(frozen=True, eq=False)
class UnitRules(Frozen):
    """A value for each generator of a case. An infinite ramp or capability is no limit."""

    ramp_up_mw_per_h: Floats
    ramp_down_mw_per_h: Floats
    startup_mw: Floats  # the most that it gives in its first period
    shutdown_mw: Floats  # and in its last
    min_up_h: Floats
    min_down_h: Floats
    # (generators, steps): a start costs that of the last step whose hours the unit has been off, in $. The
    # first step has no hours, and a step that is not needed has infinitely many.
    startup_cost: Floats
    startup_after_h: Floats
    shutdown_cost: Floats
    must_run: Floats  # 1 if it runs whenever it is in service, else 0
    gives_reserve: Floats  # 1 or 0
    # Before the first period: the hours on or, if negative, off; and the output. NaN where not known.
    initial_status_h: Floats
    initial_mw: Floats
    response_mw: Floats  # how far it can move after an outage; NaN where not given

    def __post_init__(self) -> None:
        _freeze(self, len(self.ramp_up_mw_per_h), [one.name for one in fields(self)])
        for name in ("ramp_up_mw_per_h", "ramp_down_mw_per_h", "min_up_h", "min_down_h"):
            _require(getattr(self, name) >= 0, "generator", f"{name} must be zero or more")
        for name in ("startup_mw", "shutdown_mw"):
            _require(getattr(self, name) > -np.inf, "generator", f"{name} must be a number")
        for name in ("must_run", "gives_reserve"):
            _require(np.isin(getattr(self, name), (0, 1)), "generator", f"{name} must be 0 or 1")
        costs, after = self.startup_cost, self.startup_after_h
        if costs.ndim != 2 or costs.shape != after.shape or costs.shape[1] == 0:
            raise InputError("startup_cost and startup_after_h need the same steps for each generator")
        switching = np.column_stack([costs, self.shutdown_cost])
        _require(np.isfinite(switching).all(axis=1), "generator", "the costs of switching must be finite")
        in_order = (after[:, 1:] >= after[:, :-1]) & (costs[:, 1:] >= costs[:, :-1])
        need = "start-up costs must begin at 0 hours off, and must not fall as the hours grow"
        _require((after[:, 0] == 0) & in_order.all(axis=1), "generator", need)
        _require(self.initial_status_h != 0, "generator", "initial_status_h must be positive or negative")
        unknown, off = np.isnan(self.initial_mw), self.initial_status_h < 0
        fits = unknown | np.where(off, self.initial_mw == 0, self.initial_status_h > 0)
        _require(fits & ~np.isinf(self.initial_mw), "generator", "initial_mw does not fit initial_status_h")

    def __len__(self) -> int:
        return len(self.ramp_up_mw_per_h)

    @classmethod
    def none(cls, count: int) -> "UnitRules":
        """For generators that may do anything, and switch for free."""
        free, zero, unknown = np.full(count, np.inf), np.zeros(count), np.full(count, np.nan)
        return cls(
            ramp_up_mw_per_h=free,
            ramp_down_mw_per_h=free,
            startup_mw=free,
            shutdown_mw=free,
            min_up_h=zero,
            min_down_h=zero,
            startup_cost=zero[:, None],
            startup_after_h=zero[:, None],
            shutdown_cost=zero,
            must_run=zero,
            gives_reserve=np.ones(count),
            initial_status_h=unknown,
            initial_mw=unknown,
            response_mw=unknown,
        )

    @classmethod
    def of(cls, network: Network) -> "UnitRules":
        """What the case itself says: STARTUP, SHUTDOWN, and twice RAMP_30 an hour, where 0 is no limit."""
        count, half_hour = len(network.gen), network.gen[:, Gen.RAMP_30]
        ramp = np.where(half_hour > 0, 2 * half_hour, np.inf)
        return replace(
            cls.none(count),
            ramp_up_mw_per_h=ramp,
            ramp_down_mw_per_h=ramp,
            startup_cost=network.gencost[:count, Cost.STARTUP, None],
            shutdown_cost=network.gencost[:count, Cost.SHUTDOWN],
        )

    @cached_property
    def id(self) -> str:
        return content_id(*(getattr(self, one.name) for one in fields(self)))


@dataclass(frozen=True, eq=False)
class Stores(Frozen):
    """A value for each store of energy. A store never charges and discharges in the same period."""

    names: tuple[str, ...] = ()
    bus: Floats = field(default_factory=_none)  # its number
    discharge_mw: Floats = field(default_factory=_none)
    charge_mw: Floats = field(default_factory=_none)
    energy_mwh: Floats = field(default_factory=_none)
    initial_mwh: Floats = field(default_factory=_none)
    final_mwh: Floats = field(default_factory=_none)  # the least that it holds after the last period
    charge_efficiency: Floats = field(default_factory=_none)
    discharge_efficiency: Floats = field(default_factory=_none)
    qmin_mvar: Floats = field(default_factory=_none)
    qmax_mvar: Floats = field(default_factory=_none)

    def __post_init__(self) -> None:
        object.__setattr__(self, "names", tuple(map(str, self.names)))
        numbers = [one.name for one in fields(self) if one.name != "names"]
        _freeze(self, len(self.names), numbers)
        for name in numbers:
            _require(np.isfinite(getattr(self, name)), "store", f"{name} must be a finite number")
        _require(self.discharge_mw > 0, "store", "its power must be positive")
        _require(self.charge_mw >= 0, "store", "charge_mw must be zero or more")
        for name in ("initial_mwh", "final_mwh"):
            held = getattr(self, name)
            _require((held >= 0) & (held <= self.energy_mwh), "store", f"{name} must be 0 to energy_mwh")
        for name in ("charge_efficiency", "discharge_efficiency"):
            share = getattr(self, name)
            _require((share > 0) & (share <= 1), "store", f"{name} must be above 0 and at most 1")
        _require(self.qmin_mvar <= self.qmax_mvar, "store", "qmin_mvar must not exceed qmax_mvar")

    def __len__(self) -> int:
        return len(self.names)

    @cached_property
    def id(self) -> str:
        return content_id(*self.names, *(getattr(self, one.name) for one in fields(self)[1:]))


@dataclass(frozen=True, eq=False)
class Reserve(Frozen):
    """Requirements of spinning reserve. A unit's reserve counts for its own area and for the system."""

    areas: Floats = field(default_factory=_none)  # of each requirement; NaN for the whole system
    mw: Floats = field(default_factory=lambda: np.zeros((0, 0)))  # (requirements, periods)

    def __post_init__(self) -> None:
        _freeze(self, len(self.areas), ["areas", "mw"])
        if self.mw.ndim != 2 or not (np.isfinite(self.mw) & (self.mw >= 0)).all():
            raise InputError("reserve needs a number of MW, zero or more, for each requirement and period")

    def __len__(self) -> int:
        return len(self.areas)

    def providers(self, network: Network) -> Bools:
        """(requirements, generators): whether the generator stands where the requirement applies."""
        area = network.bus[network.bus_rows(network.gen[:, Gen.GEN_BUS]), Bus.BUS_AREA]
        return np.isnan(self.areas)[:, None] | (self.areas[:, None] == area)

    def name(self, requirement: int) -> str:
        area = self.areas[requirement]
        return "the system" if np.isnan(area) else f"area {area:g}"

    @cached_property
    def id(self) -> str:
        return content_id(self.areas, self.mw)
