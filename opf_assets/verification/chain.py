"""A chain of narrowed ranges: each must follow from its own multipliers and the ranges proved before it."""

from collections.abc import Callable

import numpy as np

from opf_assets.grid import Instance
from opf_assets.relaxation.certificate import QUANTITIES, VOLTAGE, Chain, Narrowing
from opf_assets.verification.ranges import Ranges, as_form

# Within these ranges: at most the least of cost + weight·x, for x the narrowing's quantity at that live bus.
Tilted = Callable[[Ranges, Narrowing, int], float]


class BrokenChain(Exception):
    """Its text says which link does not hold."""


def proved_ranges(instance: Instance, chain: Chain, tilted: Tilted) -> Ranges:
    """Ranges that hold every dispatch whose cost is at most the chain's cut-off."""
    if not np.isfinite(chain.cutoff):
        raise BrokenChain("the cut-off of the narrowed ranges is not finite")
    numbers = instance.network.bus_numbers[instance.grid.buses.rows]
    places = {number: place for place, number in enumerate(numbers.tolist())}
    ranges = Ranges.of(instance.grid)
    for stage in chain.stages():
        low, high = ranges.low.copy(), ranges.high.copy()
        for one in stage:
            if one.bus not in places or one.quantity not in range(len(QUANTITIES)):
                raise BrokenChain(
                    f"a narrowed range of stage {one.stage} names no quantity of an energised bus"
                )
            at = one.quantity, places[one.bus]
            name = f"the range of the {QUANTITIES[one.quantity]} at bus {one.bus} in stage {one.stage}"
            usable = np.isfinite([one.weight, one.limit]).all() and one.weight != 0
            if not usable or (one.quantity == VOLTAGE and one.limit < 0):
                raise BrokenChain(f"{name} has no usable weight and limit")
            needed = float((as_form(one.quantity, one.limit) * one.weight + chain.cutoff).high)
            if not needed <= tilted(ranges, one, at[1]):
                raise BrokenChain(f"{name} does not follow from its multipliers")
            if one.weight > 0:
                low[at] = max(low[at], one.limit)
            else:
                high[at] = min(high[at], one.limit)
            if low[at] > high[at]:
                raise BrokenChain(f"{name} is empty")
        ranges = Ranges(low, high)
    return ranges
