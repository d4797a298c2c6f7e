"""Which ranges hold the bound down: the slack that each leaves in a limit, times that limit's multiplier."""

import numpy as np

from opf_assets.arrays import Floats, Ints, positions
from opf_assets.relaxation.certificate import VOLTAGE
from opf_assets.relaxation.model.injection import PLANES
from opf_assets.relaxation.model.ranges import Ranges
from opf_assets.relaxation.proof.lagrangian import Proof


def range_worth(proof: Proof, ranges: Ranges, values: Floats) -> Floats:
    """By quantity and bus, roughly the $/h that shrinking the range to `values` would gain at first."""
    buses, branches = proof.model.grid.buses, proof.model.grid.branches
    low, high = ranges.of_forms
    finite = np.isfinite(high - low)
    low, high = np.where(finite, low, values), np.where(finite, high, values)
    chord = (values - low) * (high - values)  # how far a chord lies above a square

    on_current = injection_multipliers(proof)
    demand = np.array([buses.pd, buses.qd])
    square, ends = (values[1:] - demand) ** 2 + chord[1:], (np.array([low, high])[:, 1:] - demand) ** 2
    above_product = np.minimum(
        (square - ends.min(axis=0)) * (values - low)[VOLTAGE],
        (ends.max(axis=0) - square) * (high - values)[VOLTAGE],
    )
    worth = on_current * chord
    worth[VOLTAGE] = on_current * (chord[VOLTAGE] * square + above_product).sum(axis=0)

    for end, bus in (("from", branches.from_bus), ("to", branches.to_bus)):
        at, weights = _multipliers(proof, f"branch.current_{end}", branches.rows)
        np.add.at(worth[VOLTAGE], bus[at], weights * branches.rating[at] ** 2 * chord[VOLTAGE, bus[at]])
        for name, edge in (("high", buses.vmax), ("low", buses.vmin)):
            at, weights = _multipliers(proof, f"branch.lifted_{name}", branches.rows)
            distance = np.sqrt(values[VOLTAGE]) - edge
            product = distance[branches.from_bus[at]] * distance[branches.to_bus[at]]
            np.add.at(worth[VOLTAGE], bus[at], weights * (chord[VOLTAGE, bus[at]] / 8 + product / 2))
    return worth


def injection_multipliers(proof: Proof) -> Floats:
    """For each bus, the sum of those on its current."""
    rows = proof.model.grid.buses.rows
    return np.sum([np.bincount(*_multipliers(proof, name, rows), len(rows)) for name in PLANES], axis=0)


def _multipliers(proof: Proof, name: str, rows: Ints) -> tuple[Ints, Floats]:
    block = proof.model.row_blocks[name]
    return positions(block.elements, rows), proof.multipliers.rows[block.span]
