"""Moving values between a model's blocks and arrays over a network's tables, also across versions."""

from collections.abc import Iterable, Mapping

import numpy as np

from opf_assets.arrays import Floats, Ints, positions, row_ids
from opf_assets.grid import Network
from opf_assets.relaxation.model.model import ENDS, Block, Model, Multipliers, consecutive_blocks


def network_keys(network: Network) -> dict[str, Ints]:
    """The identity of each row of each table."""
    return {
        "bus": network.bus_numbers,
        "branch": row_ids(*network.branch_keys.T),
        "unit": row_ids(*network.unit_keys.T),
    }


def pair_numbers(model: Model) -> tuple[Ints, Ints]:
    """The bus numbers at the from ends and at the to ends of the model's pairs."""
    numbers, pairs = model.instance.network.bus_numbers[model.grid.buses.rows], model.links.pairs
    return numbers[pairs.from_bus], numbers[pairs.to_bus]


def spread(model: Model, blocks: Iterable[Block], values: Floats) -> dict[str, Floats]:
    """An array over its whole table for each block that is not all zeros."""
    network = model.instance.network
    sizes = {"bus": len(network.bus), "branch": len(network.branch), "unit": len(network.unit_keys)}
    sizes |= {"pair": len(model.links.pairs), "term": len(model.grid.output_rows)}
    arrays = {}
    for block in blocks:
        if values[block.span].any():
            arrays[block.name] = np.zeros(sizes.get(block.table, len(block.elements)))
            arrays[block.name][block.elements] = values[block.span]
    return arrays


def row_matches(model: Model, source: Network) -> dict[str, Ints]:
    """For each table, where each row of the model's network stands in `source`; nothing if they are one."""
    network = model.instance.network
    if source is network or source.version == network.version:
        return {}
    theirs = network_keys(source)
    return {table: positions(keys, theirs[table]) for table, keys in network_keys(network).items()}


def gather(
    blocks: Iterable[Block], arrays: Mapping[str, np.ndarray], matches: Mapping[str, Ints], missing: Floats
) -> Floats:
    """The inverse of `spread`. Elements that the arrays do not cover take their value from `missing`."""
    values = missing.copy()
    for block in blocks:
        rows = matches[block.table][block.elements] if block.table in matches else block.elements
        if block.name in arrays:
            known = (rows >= 0) & (rows < len(arrays[block.name]))
            values[block.span][known] = arrays[block.name][rows[known]]
    return values


def spread_multipliers(model: Model, multipliers: Multipliers) -> dict[str, Floats]:
    """The multipliers as a certificate names them, each array over its whole table."""
    thermal = multipliers.thermal.ravel()
    arrays = spread(model, model.row_blocks.values(), multipliers.rows)
    return arrays | spread(model, _thermal_blocks(model), np.concatenate([thermal.real, thermal.imag]))


def gather_multipliers(
    model: Model, arrays: Mapping[str, np.ndarray], matches: Mapping[str, Ints]
) -> Multipliers:
    """The inverse of `spread_multipliers`, with zeros for what the arrays do not cover."""
    rows = gather(model.row_blocks.values(), arrays, matches, np.zeros(len(model.limit)))
    thermal = gather(_thermal_blocks(model), arrays, matches, np.zeros(4 * len(model.rated)))
    real, imag = thermal.reshape(2, 2, len(model.rated))
    return Multipliers(rows, real + 1j * imag)


def _thermal_blocks(model: Model) -> list[Block]:
    rated = model.grid.branches.rows[model.rated]
    named = [(f"branch.thermal_{end}_{side}", rated) for side in "pq" for end in ENDS]
    return list(consecutive_blocks(named).values())
