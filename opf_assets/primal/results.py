"""What the upper side of a solve returns."""

from dataclasses import dataclass

from opf_assets.arrays import Floats


@dataclass(frozen=True, eq=False)
class Dispatch:
    """An operating point over all rows of the network. Whatever is not energised holds zeros."""

    vm_pu: Floats  # by bus row
    va_deg: Floats
    p_mw: Floats  # by unit, in the order of Network.unit_keys
    q_mvar: Floats


@dataclass(frozen=True, eq=False)
class UpperResult:
    status: str  # "feasible", or why there is no upper bound
    seconds: float
    upper_bound: float | None = None  # $/h: the cost of `dispatch`, which passed the feasibility check
    dispatch: Dispatch | None = None
    price_p: Floats | None = None  # $/MWh by bus row; NaN where not energised
    price_q: Floats | None = None  # $/MVArh
    max_violation: float | None = None  # per unit, as the check measured it
    iterations: int = 0
    start: str = "flat"  # or "nearest"
