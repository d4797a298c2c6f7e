"""Finding rays, which prove that no dispatch exists."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import breadth_first_order

from opf_assets.arrays import Bools, Floats, Ints
from opf_assets.relaxation.model.model import Model
from opf_assets.relaxation.proof.lagrangian import prove
from opf_assets.relaxation.proof.search import Search
from opf_assets.relaxation.solvers import clarabel
from opf_assets.relaxation.solvers.conic_form import ConicForm


@dataclass(frozen=True)
class _Tuning:
    """How far the cheap ways to a ray are pursued."""

    most_islands: int = 5  # that are tried, since each costs a proof and the first nearly always serves
    # Buses. They grow fast, so that all cost little more than the last.
    region_sizes: tuple[int, ...] = (30, 120, 480, 1920)
    # Share of the grid, beyond which a cold solve of the whole costs little more.
    largest_region: float = 0.25


_TUNING = _Tuning()


def check_islands(model: Model, search: Search) -> None:
    """Try the rays that need no solver: an island whose units cannot match its demand."""
    buses, variables = model.grid.buses, model.variables
    islands, unit_islands = buses.island.max(initial=-1) + 1, buses.island[model.grid.units.bus]
    alone = np.bincount(buses.island) == 1
    for side, demand in enumerate((buses.pd, buses.qd)):
        wanted = np.bincount(buses.island, demand, islands)
        least, most = (
            np.bincount(unit_islands, limits[variables.outputs].reshape(2, -1)[side], islands)
            for limits in (variables.lower, variables.upper)
        )
        # Branches lose active power but may supply reactive power, and can burn a surplus of either.
        short, surplus = (wanted > most) & (alone | (side == 0)), (wanted < least) & alone
        for island in np.flatnonzero(short | surplus)[: _TUNING.most_islands]:
            multipliers = model.no_multipliers()
            prices = multipliers.rows[model.prices].reshape(2, -1)  # a view
            prices[side, buses.island == island] = 1 if short[island] else -1
            proof = prove(model, multipliers, ray=True)
            if proof.value > 0:
                search.record("island balance", "infeasible", proof, 0)
                return


def seek_ray_nearby(form: ConicForm, x: Floats, search: Search) -> None:
    """Solve ever larger regions around the bus that x leaves least balanced, with the rest left free.

    A region's ray is one of the whole grid too, and most infeasible instances fail within a few buses.
    """
    model, count = form.model, len(form.model.grid.buses)
    branches = model.grid.branches
    worst = np.abs(model.matrix @ x - model.limit)[model.prices].argmax() % count
    graph = coo_array((np.ones(len(branches)), (branches.from_bus, branches.to_bus)), (count, count))
    nearest = breadth_first_order(graph.tocsr(), worst, directed=False, return_predecessors=False)
    for size in _TUNING.region_sizes:
        if search.over or size > _TUNING.largest_region * count:
            return
        columns = _columns_of(model, nearest[:size])
        rows = form.program.rows_within(columns)
        region, none = form.program.restricted(rows), np.zeros(columns.sum())
        outcome = clarabel.solve(
            replace(region, matrix=region.matrix[:, columns], cost=none, curvature=none), search.watch
        )
        if "Solved" not in outcome.status:
            z = np.zeros(len(rows))
            z[rows] = outcome.point.z
            if (ray := prove(model, form.multipliers(z), ray=True)).value > 0:
                search.record(f"clarabel on {size} buses", outcome.status, ray, outcome.iterations)


def _columns_of(model: Model, buses: Ints) -> Bools:
    """The variables of the buses' units and links, and the voltages at both ends of those links."""
    links, columns = model.links, np.zeros(model.variables.count, dtype=bool)
    touching = np.isin(links.from_bus, buses) | np.isin(links.to_bus, buses)
    for of_links in (links.from_bus, links.to_bus, links.p_columns, links.q_columns, links.l_columns):
        columns[of_links[touching]] = True
    columns[buses] = True
    columns[model.variables.outputs] = np.tile(np.isin(model.grid.units.bus, buses), 2)
    columns[model.variables.shares] = columns[model.variables.outputs][model.variables.shared]
    return columns
