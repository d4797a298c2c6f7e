"""Names for an LP's columns and rows: the quantity, then the element in the case's own bus numbers."""

from collections.abc import Iterable

from opf_assets.arrays import Ints, rank_in_group, row_ids
from opf_assets.relaxation.cuts.families.cost import squared_outputs
from opf_assets.relaxation.cuts.pool import FAMILIES
from opf_assets.relaxation.cutset import Family
from opf_assets.relaxation.model.model import Block, Model
from opf_assets.relaxation.model.tables import pair_numbers
from opf_assets.relaxation.solvers.linear_program import LinearProgram


def program_names(program: LinearProgram) -> tuple[list[str], list[str]]:
    """Of the columns, and of the rows."""
    model, pool = program.model, program.pool
    labels = _labels(model)
    squares = [f"square_{labels['output'][output]}" for output in squared_outputs(model)]
    links = [labels["branch"][row] for row in model.grid.branches.rows] + labels["pair"]
    units = [labels["unit"][row] for row in model.grid.units.rows]
    kinds = {int(code): (code.name.lower(), units if FAMILIES[code].on_units else links) for code in Family}
    numbers = rank_in_group(row_ids(pool.family, pool.place)) + 1
    cuts = [
        f"cut_{kinds[family][0]}_{kinds[family][1][place]}_n{number}"
        for family, place, number in zip(
            pool.family.tolist(), pool.place.tolist(), numbers.tolist(), strict=True
        )
    ]
    columns, rows = _named(model.column_blocks.values(), labels), _named(model.row_blocks.values(), labels)
    return columns + squares, rows + cuts


def _named(blocks: Iterable[Block], labels: dict[str, list[str]]) -> list[str]:
    return [
        f"{block.name.partition('.')[2]}_{labels[block.table][element]}"
        for block in blocks
        for element in block.elements.tolist()
    ]


def _labels(model: Model) -> dict[str, list[str]]:
    """For each table of the model, a label for each of its rows."""
    network, costs = model.instance.network, model.grid.costs
    units = [
        f"dc{bus}_{far_bus}_c{order}" if far_bus else f"gen{bus}_u{order}"
        for bus, far_bus, order in network.unit_keys.tolist()
    ]
    outputs = [f"{side}_{units[row]}" for side in "pq" for row in model.grid.units.rows]
    curves = [outputs[output] for output in costs.curve_outputs]
    segments: Ints = costs.segments.curve
    return {
        "bus": [f"bus{number}" for number in network.bus_numbers.tolist()],
        "branch": [f"br{start}_{end}_c{circuit}" for start, end, circuit in network.branch_keys.tolist()],
        "pair": [f"pair{start}_{end}" for start, end in zip(*pair_numbers(model), strict=True)],
        "unit": units,
        "output": outputs,
        "term": [f"term{row + 1}" for row in range(len(model.grid.output_rows))],
        "curve": curves,
        "segment": [f"{curves[c]}_n{n + 1}" for c, n in zip(segments, rank_in_group(segments), strict=True)],
        "clique": [f"clique{cut_id}" for cut_id in model.cliques.ids.tolist()],
    }
