"""Extra prices and rows on the units' outputs: how a problem of many instances speaks to one of them."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy.sparse import coo_array, csr_array

from opf_assets.arrays import Floats, Frozen, Ints, content_id, frozen_floats
from opf_assets.errors import InputError
from opf_assets.grid.network import Network
from opf_assets.grid.units import Units


@dataclass(frozen=True, eq=False)
class OutputRows:
    """matrix @ outputs ≤ limit, on the outputs of the live units, in per unit."""

    matrix: csr_array
    limit: Floats

    def __len__(self) -> int:
        return len(self.limit)


@dataclass(frozen=True, eq=False)
class Terms(Frozen):
    """The cost gains Σ price·output, and each row requires Σ weight·output ≤ limit.

    Outputs are numbered from 0: the MW of each of `Network.unit_keys`, then their MVAr. A unit that is off
    has no output, so it pays no price and adds nothing to a row.
    """

    prices: Floats = field(default_factory=lambda: np.zeros(0), repr=False)  # $/MWh; for each output, or none
    # A line for each term of a row: the row from 0, the output and the weight.
    weights: Floats = field(default_factory=lambda: np.zeros((0, 3)), repr=False)
    limits: Floats = field(default_factory=lambda: np.zeros(0), repr=False)  # MW, for each row

    def __post_init__(self) -> None:
        for name in ("prices", "weights", "limits"):
            values = frozen_floats(getattr(self, name), name)
            if not np.isfinite(values).all():
                raise InputError(f"the {name} of terms on outputs must be finite")
            object.__setattr__(self, name, values)
        if self.prices.ndim != 1 or self.limits.ndim != 1 or self.weights.shape[1:] != (3,):
            raise InputError("terms need lists of prices and limits, and weights as (row, output, weight)")

    def __bool__(self) -> bool:
        return bool(self.prices.any() or len(self.limits))

    @cached_property
    def id(self) -> str:
        """Empty where there are none."""
        return content_id(self.prices, self.weights, self.limits) if self else ""

    def require_fit(self, network: Network) -> None:
        count = 2 * len(network.unit_keys)
        if len(self.prices) not in (0, count):
            raise InputError(f"{network.name}: prices are needed for all {count} outputs, or for none")
        rows, outputs, _ = self.weights.T
        if not (np.isin(rows, range(len(self.limits))).all() and np.isin(outputs, range(count)).all()):
            raise InputError(f"{network.name}: a weight names a row or an output that does not exist")

    def prices_on(self, network: Network, units: Units) -> Floats:
        """For each output of these units, in $/h for one per unit."""
        if not len(self.prices):
            return np.zeros(2 * len(units))
        return self.prices[_outputs(network, units)] * network.base_mva

    def rows_on(self, network: Network, units: Units) -> OutputRows:
        if not len(self.limits):
            return OutputRows(csr_array((0, 2 * len(units))), self.limits)
        places = self.weights[:, :2].astype(np.int64)
        shape = (len(self.limits), 2 * len(network.unit_keys))
        matrix = coo_array((self.weights[:, 2], (places[:, 0], places[:, 1])), shape).tocsr()
        return OutputRows(matrix[:, _outputs(network, units)], self.limits / network.base_mva)


def _outputs(network: Network, units: Units) -> Ints:
    return np.concatenate([units.rows, units.rows + len(network.unit_keys)])
