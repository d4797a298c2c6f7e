"""A solution kept as the starting point of later solves."""

from dataclasses import replace

import numpy as np

from opf_assets.arrays import Floats, Ints, positions, row_ids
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
from opf_assets.relaxation.proof.search import CliqueSolution, Solution
from opf_assets.relaxation.results import Restart

_ON_CLIQUES = "tight/"  # before the names of the semidefinite solution's arrays; it is in cached files
_KEY_BITS = 24  # as many as a float32 holds exactly


def restart_from(solution: Solution, on_cliques: CliqueSolution | None = None) -> Restart:
    """The point in per unit and its multipliers, by the network's rows and in single precision."""
    x, proof = solution
    model = proof.model
    values = spread(model, model.column_blocks.values(), x)
    arrays = spread_multipliers(model, proof.multipliers)
    arrays |= {f"x.{name}": array for name, array in values.items()}
    for table, keys in _own_keys(model).items():
        if len(keys):
            arrays[f"{table}.key_high"], arrays[f"{table}.key_low"] = np.divmod(keys, 2**_KEY_BITS)
    if on_cliques is not None:
        own = restart_from(on_cliques.solution).arrays
        own = {name: array for name, array in own.items() if not name.startswith("clique.")}
        own |= {
            "members": on_cliques.members.ravel(),
            "duals": on_cliques.duals,
            "cone_weights": on_cliques.solution.proof.tangent_weights,
        }
        arrays |= {_ON_CLIQUES + name: array for name, array in own.items()}
    return Restart(model.instance.network, {name: array.astype(np.float32) for name, array in arrays.items()})


def clique_start(model: Model, members: Ints, restart: Restart) -> tuple[Solution, Floats] | None:
    """The stored semidefinite solution and its dual matrices, if it was on these very cliques."""
    own = {
        name.removeprefix(_ON_CLIQUES): a
        for name, a in restart.arrays.items()
        if name.startswith(_ON_CLIQUES)
    }
    if not np.array_equal(own.get("members", ()), members.ravel()):
        return None
    x, proof = restored(model, Restart(restart.network, own))
    # The proof lacks the cliques' part, so the tangents that it implies are not those of the solution.
    links, same = model.links, len(own["cone_weights"]) == len(model.links)
    tangents = (links.p.at(x) + 1j * links.q.at(x)) / links.u.at(x)
    weights = own["cone_weights"].astype(np.float64) if same else np.zeros(len(links))
    solution = Solution(x, replace(proof, tangents=tangents, tangent_weights=weights))
    return solution, own["duals"].astype(np.float64)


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
