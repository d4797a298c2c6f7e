"""What the upper side of a solve returns."""

import operator
from dataclasses import dataclass, replace

import numpy as np

from opf_assets.arrays import Floats, Frozen, frozen_floats
from opf_assets.errors import InputError
from opf_assets.grid import Instance, Loads, Network

NOT_REQUESTED = "not requested"  # the status where no dispatch was asked for; stored, so it never changes


def _freeze(owner: Frozen, *names: str) -> None:
    for name in names:
        object.__setattr__(owner, name, frozen_floats(getattr(owner, name), name))


@dataclass(frozen=True, eq=False)
class Dispatch(Frozen):
    """An operating point over all rows of the network. Whatever is not energised holds zeros."""

    vm_pu: Floats  # by bus row
    va_deg: Floats
    p_mw: Floats  # by unit, in the order of Network.unit_keys
    q_mvar: Floats
    units_off: tuple[int, ...] = ()  # generators, from 1, that decommitment switched off

    def __post_init__(self) -> None:
        _freeze(self, "vm_pu", "va_deg", "p_mw", "q_mvar")
        try:
            object.__setattr__(self, "units_off", tuple(sorted(set(map(operator.index, self.units_off)))))
        except TypeError:
            raise InputError(f"units_off must list rows of generators, not {self.units_off!r}") from None

    def fits(self, network: Network) -> bool:
        """Whether it holds a finite number for each bus and each unit of the network."""
        shapes = [(len(network.bus),)] * 2 + [(len(network.unit_keys),)] * 2
        arrays = (self.vm_pu, self.va_deg, self.p_mw, self.q_mvar)
        return [np.shape(array) for array in arrays] == shapes and all(np.isfinite(a).all() for a in arrays)


@dataclass(frozen=True, eq=False)
class Relief(Frozen):
    """A change of demand, and a dispatch that passed the feasibility check with it."""

    dispatch: Dispatch
    change_mw: Floats  # by bus row: negative where demand is not served, positive where power is in surplus
    change_mvar: Floats

    def __post_init__(self) -> None:
        _freeze(self, "change_mw", "change_mvar")

    @property
    def mva(self) -> float:
        """Σ |ΔP| + |ΔQ| over the buses."""
        return float(np.abs(self.change_mw).sum() + np.abs(self.change_mvar).sum())

    @property
    def shed_mw(self) -> float:
        return float(np.maximum(-self.change_mw, 0.0).sum())

    @property
    def surplus_mw(self) -> float:
        return float(np.maximum(self.change_mw, 0.0).sum())

    def fits(self, network: Network) -> bool:
        changes = (self.change_mw, self.change_mvar)
        return self.dispatch.fits(network) and all(
            change.shape == self.dispatch.vm_pu.shape and np.isfinite(change).all() for change in changes
        )

    def applied(self, instance: Instance) -> Instance:
        """With the changed demand, for which the dispatch is feasible."""
        loads = instance.loads
        return instance.under(loads=Loads(loads.pd_mw + self.change_mw, loads.qd_mvar + self.change_mvar))


PrimalPoint = Dispatch | Relief  # what one solve leaves for the next to start from


def dispatch_of(point: PrimalPoint) -> Dispatch:
    return point.dispatch if isinstance(point, Relief) else point


@dataclass(frozen=True, eq=False)
class UpperResult:
    status: str  # "feasible", or why there is no upper bound
    seconds: float
    upper_bound: float | None = None  # $/h: the cost of `dispatch`, which passed the feasibility check
    dispatch: Dispatch | None = None
    price_p: Floats | None = None  # $/MWh by bus row; NaN where not energised; None unless Ipopt converged
    price_q: Floats | None = None  # $/MVArh
    max_violation: float | None = None  # per unit, as the check measured it
    iterations: int = 0
    start: str = "flat"  # or "nearest", "given" or "relaxation"
    relief: Relief | None = None  # only where there is no `dispatch`
    price_energy: Floats | None = None  # two parts of `price_p`; the rest of it is congestion
    price_losses: Floats | None = None
    fallback: str | None = None  # why a flat start was tried after one from a stored point
    traceback: str | None = None  # of each exception that the search outlived

    @property
    def point(self) -> PrimalPoint | None:
        return self.dispatch or self.relief


def with_units_off(result: UpperResult, off: tuple[int, ...]) -> UpperResult:
    """The result of an instance without these generators, as one of the instance that may switch them off."""
    if result.point is None:
        return result
    dispatch = dispatch_of(result.point)
    dispatch = replace(dispatch, units_off=(*dispatch.units_off, *off))
    if result.relief:
        return replace(result, relief=replace(result.relief, dispatch=dispatch))
    return replace(result, dispatch=dispatch)
