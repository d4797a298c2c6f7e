"""What a ray proves, in words."""

import numpy as np

from opf_assets.arrays import Floats
from opf_assets.relaxation.proof.lagrangian import Proof

_MOST_NAMED = 5
_ROW_LIMITS = {
    "current": "the rating",
    "spur": "the greatest possible current",
    "angle": "the angle limit",
    "lifted": "the angle limit",
}


def explain(ray: Proof) -> str:
    """The buses whose balance the ray weighs most, and the limits that contribute most to it."""
    if ray.tree:
        return "No dispatch exists, whichever units run: each choice among them is ruled out by itself."
    model = ray.model
    grid, numbers = model.grid, model.instance.network.bus_numbers[model.grid.buses.rows]
    prices = ray.multipliers.rows[model.prices].reshape(2, -1)
    side = int(np.abs(prices[1]).max() > np.abs(prices[0]).max())
    weight = np.abs(prices[side])
    involved = np.flatnonzero(weight >= 0.1 * weight.max())
    named = involved[np.lexsort((-np.abs(grid.buses.pd[involved]), -weight[involved]))][:_MOST_NAMED]
    buses = ("buses " if len(involved) > 1 else "bus ") + ", ".join(map(str, numbers[named]))
    if len(involved) > len(named):
        buses += f" and {len(involved) - len(named)} more"
    kind = "reactive" if side else "active"
    if weight.max() == 0:
        sentences = ["No dispatch exists, whatever the demand"]
    elif prices[side, named[0]] > 0:
        sentences = [f"No dispatch exists: too little {kind} power can reach {buses}"]
    else:
        sentences = [f"No dispatch exists: surplus {kind} power cannot leave {buses}"]

    members = grid.buses.island == grid.buses.island[named[0]]
    if not members.all():
        demand, units = grid.buses.pd[members].sum() * grid.base_mva, members[grid.units.bus].sum()
        sentences.append(
            f"Bus {numbers[named[0]]} is on an island of {members.sum()} bus(es) "
            f"with {demand:,.2f} MW of demand and {units} unit(s)"
        )
    if limits := _weightiest_limits(ray):
        sentences.append("The proof rests on " + "; ".join(limits))
    return ". ".join(sentences) + "."


def _weightiest_limits(ray: Proof) -> list[str]:
    model = ray.model
    grid, network, variables = model.grid, model.instance.network, model.variables
    found: list[tuple[float, str]] = []

    def largest(weights: Floats) -> list[int]:
        return np.argsort(-np.abs(weights))[:_MOST_NAMED].tolist()

    def branch(row: int) -> str:
        return "branch {} (bus {} to {})".format(row + 1, *network.branch_keys[row])

    for on_end in np.abs(ray.multipliers.thermal) * model.links.rating[model.rated]:
        for at in largest(on_end):
            found.append((on_end[at], f"the rating of {branch(grid.branches.rows[model.rated[at]])}"))
    row_weights = ray.multipliers.rows * np.maximum(np.abs(model.limit), 0.1)
    for block in model.row_blocks.values():
        weights = row_weights[block.span]
        if limit := _ROW_LIMITS.get(block.name.removeprefix("branch.").partition("_")[0]):
            found += [(weights[at], f"{limit} of {branch(block.elements[at])}") for at in largest(weights)]
        elif block.table == "term":
            found += [
                (weights[at], f"row {block.elements[at] + 1} on the outputs") for at in largest(weights)
            ]
    voltage = ray.reduced_costs[variables.voltages]
    for at in largest(voltage):
        side, number = "lower" if voltage[at] > 0 else "upper", network.bus_numbers[grid.buses.rows[at]]
        found.append((abs(voltage[at]), f"the {side} voltage limit of bus {number}"))
    output = ray.reduced_costs[variables.outputs]
    weights = output * np.maximum(variables.reach[variables.outputs], 0.01)
    for at in largest(weights):
        reactive, unit = divmod(at, len(grid.units))
        row = grid.units.rows[unit]
        owner = f"generator {network.unit_file_rows[row]}" if grid.units.is_generator[unit] else "the DC line"
        kind = f"{'least' if output[at] > 0 else 'greatest'} {'reactive' if reactive else 'active'} output"
        found.append((abs(weights[at]), f"the {kind} of {owner} at bus {network.unit_keys[row, 0]}"))
    found.sort(reverse=True)
    return list(dict.fromkeys(name for weight, name in found if weight > 0.01 * found[0][0]))[:_MOST_NAMED]
