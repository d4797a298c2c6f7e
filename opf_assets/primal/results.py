"""What the upper side of a solve returns."""

from dataclasses import dataclass

import numpy as np

from opf_assets.arrays import Floats
from opf_assets.grid import Network


@dataclass(frozen=True, eq=False)
class Dispatch:
    """An operating point over all rows of the network. Whatever is not energised holds zeros."""

    vm_pu: Floats  # by bus row
    va_deg: Floats
    p_mw: Floats  # by unit, in the order of Network.unit_keys
    q_mvar: Floats

    def fits(self, network: Network) -> bool:
        """Whether it holds a finite number for each bus and each unit of the network."""
        shapes = [(len(network.bus),)] * 2 + [(len(network.unit_keys),)] * 2
        arrays = (self.vm_pu, self.va_deg, self.p_mw, self.q_mvar)
        return [np.shape(array) for array in arrays] == shapes and all(np.isfinite(a).all() for a in arrays)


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
    start: str = "flat"  # or "nearest"
