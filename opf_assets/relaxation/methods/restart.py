"""A solution kept as the starting point of later solves."""

import numpy as np

from opf_assets.arrays import Ints, positions, row_ids
from opf_assets.relaxation.model.model import Model
from opf_assets.relaxation.model.tables import (
    gather,
    gather_multipliers,
    pair_numbers,
    row_matches,
    spread,
    spread_multipliers,
)
from opf_assets.relaxation.proof.lagrangian import prove
from opf_assets.relaxation.proof.search import Solution
from opf_assets.relaxation.results import Restart

_KEY_BITS = 24  # as many as a float32 holds exactly


def restart_from(solution: Solution) -> Restart:
    x, proof = solution
    model = proof.model
    values = spread(model, model.column_blocks.values(), x)
    arrays = spread_multipliers(model, proof.multipliers) | {
        f"x.{name}": array for name, array in values.items()
    }
    for table, keys in _own_keys(model).items():
        if len(keys):
            arrays[f"{table}.key_high"], arrays[f"{table}.key_low"] = np.divmod(keys, 2**_KEY_BITS)
    return Restart(model.instance.network, {name: array.astype(np.float32) for name, array in arrays.items()})


def restored(model: Model, restart: Restart) -> Solution:
    """The stored point on this model, in per unit, and what its multipliers prove here."""
    arrays, matches = restart.arrays, row_matches(model, restart.network)
    for table, keys in _own_keys(model).items():
        high, low = (
            arrays.get(f"{table}.key_{half}", np.zeros(0)).astype(np.int64) for half in ("high", "low")
        )
        matches[table] = positions(keys, high << _KEY_BITS | low)
    values = {name.removeprefix("x."): array for name, array in arrays.items() if name.startswith("x.")}
    x = gather(model.column_blocks.values(), values, matches, np.zeros(model.variables.count))
    voltages = model.variables.voltages
    x[voltages] = np.where(x[voltages] == 0, 1.0, x[voltages])
    if "unit.share" not in values:  # it had every unit running
        x[model.variables.shares] = 1.0
    return Solution(x, prove(model, gather_multipliers(model, arrays, matches)))


def _own_keys(model: Model) -> dict[str, Ints]:
    """Identities for the tables that belong to the model, not the network."""
    units, costs = model.grid.units, model.grid.costs
    side, unit = np.divmod(costs.curve_outputs, max(len(units), 1))
    curves = [side + 1, *model.instance.network.unit_keys[units.rows[unit]].T]
    keys = {
        "pair": row_ids(*pair_numbers(model)),
        "clique": model.cliques.ids,
        "curve": row_ids(*curves),
        "segment": row_ids(*(column[costs.segments.curve] for column in curves), costs.segments.slope),
    }
    return {table: ids % 2 ** (2 * _KEY_BITS) for table, ids in keys.items()}
