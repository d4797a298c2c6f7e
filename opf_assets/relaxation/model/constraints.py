"""The linear constraints of the relaxation, in per unit. Each holds at every AC-feasible point."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.sparse import csr_array

from opf_assets.arrays import Floats, Ints
from opf_assets.grid import LiveGrid
from opf_assets.grid.units import Coupling
from opf_assets.relaxation.model.linear import Linear, summed
from opf_assets.relaxation.model.links import Links
from opf_assets.relaxation.model.spurs import Spurs
from opf_assets.relaxation.model.variables import Variables


@dataclass(frozen=True, eq=False)
class Rows:
    """matrix·x ≤ limit, or = limit."""

    name: str  # "table.constraint"
    elements: Ints  # the row of that table that each constraint belongs to
    equality: bool
    matrix: csr_array
    limit: Floats
    magnitude: Floats  # the size of a row's terms before any cancel, which bounds its rounding error


def constraint_rows(
    name: str,
    elements: Ints,
    forms: Linear,
    limit: Floats | float,
    variables: Variables,
    equality: bool = False,
) -> Rows:
    """Rows on the real part of the forms."""
    limits = np.broadcast_to(limit, len(forms))
    if len(forms) == 0:  # as most blocks are, and a small grid's model is built many times a second
        return Rows(name, elements, equality, _no_rows(variables.count), limits, limits)
    magnitude = forms.magnitude(variables.reach) + np.abs(limits)
    return Rows(name, elements, equality, forms.real.matrix(variables.count), limits, magnitude)


@lru_cache(maxsize=4)
def _no_rows(columns: int) -> csr_array:
    return csr_array((0, columns))


def power_balance(grid: LiveGrid, links: Links, variables: Variables) -> list[Rows]:
    """Flow out of a bus + its shunt's draw − its units' output = −demand. The multipliers are prices."""
    buses, branches, count = grid.buses, slice(links.branch_count), len(grid.units)
    every_bus = np.arange(len(buses))
    sides = (("p", buses.gs, buses.pd), ("q", -buses.bs, buses.qd))
    rows = []
    for side, (name, shunt, demand) in enumerate(sides):
        parts = [
            (links.from_bus[branches], links.flows["from"][side][branches]),
            (links.to_bus[branches], links.flows["to"][side][branches]),
            (every_bus, shunt * Linear.of(every_bus)),
            (grid.units.bus, -1.0 * variables.output[side * count : (side + 1) * count]),
        ]
        magnitude = np.sum(
            [np.bincount(at, f.magnitude(variables.reach), len(buses)) for at, f in parts], axis=0
        )
        matrix = summed(parts, len(buses), variables.count)
        rows.append(Rows(f"bus.balance_{name}", buses.rows, True, matrix, -demand, magnitude))
    return rows


def voltage_drop(grid: LiveGrid, links: Links, variables: Variables) -> list[Rows]:
    """v_t − u + 2(rp + xq) − |z|²ℓ = 0."""
    drop = (
        links.v_to - links.u + 2 * links.r * links.p + 2 * links.x * links.q - links.impedance**2 * links.ell
    )
    count = links.branch_count
    return [
        constraint_rows("branch.drop", grid.branches.rows, drop[:count], 0.0, variables, equality=True),
        constraint_rows(
            "pair.drop", np.arange(len(links.pairs)), drop[count:], 0.0, variables, equality=True
        ),
    ]


def parallel_branches(grid: LiveGrid, links: Links, variables: Variables) -> list[Rows]:
    """A branch's V_f·V_t* − that of the first branch between the same buses = 0."""
    branches = grid.branches
    later = np.flatnonzero(links.joining(branches.from_bus, branches.to_bus) != np.arange(len(branches)))
    difference = links.product[later] - links.product_of(branches.from_bus[later], branches.to_bus[later])
    return [
        constraint_rows(f"branch.parallel_{part}", branches.rows[later], forms, 0.0, variables, equality=True)
        for part, forms in (("real", difference), ("imag", -1j * difference))
    ]


def reference_angles(grid: LiveGrid, links: Links, variables: Variables) -> list[Rows]:
    """Im(W·e^{−j(θ_f − θ_t)}) = 0 on the first link between two buses whose angles are both fixed."""
    turn = np.exp(1j * grid.buses.fixed_angle)
    tied = np.flatnonzero(~np.isnan(turn[links.from_bus] * turn[links.to_bus]))
    tied = tied[links.joining(links.from_bus[tied], links.to_bus[tied]) == tied]
    rows, count = [], links.branch_count
    for table, at, elements in (
        ("branch", tied[tied < count], grid.branches.rows[tied[tied < count]]),
        ("pair", tied[tied >= count], tied[tied >= count] - count),
    ):
        forms = -1j * turn[links.from_bus[at]].conj() * turn[links.to_bus[at]] * links.product[at]
        rows.append(constraint_rows(f"{table}.reference", elements, forms, 0.0, variables, equality=True))
    return rows


def current_limits(grid: LiveGrid, links: Links, variables: Variables) -> list[Rows]:
    """|I|² + U²·v/(v_min·v_max) ≤ U²/v_min + U²/v_max at each end, with v = |V|² and U the rating.

    This is the chord above |I|² ≤ U²/v, so it is tighter than the i2 relaxation's |I|² ≤ U²/v_min.
    """
    rows = []
    for end, bus in (("from", links.from_bus), ("to", links.to_bus)):
        rated = np.flatnonzero(np.isfinite(links.rating) & (grid.buses.vmin[bus] > 0))
        least, most = grid.buses.vmin[bus[rated]] ** 2, grid.buses.vmax[bus[rated]] ** 2
        square = links.rating[rated] ** 2
        forms = links.squared_currents[end][rated] + square / (least * most) * Linear.of(bus[rated])
        limit = square / least + square / most
        rows.append(
            constraint_rows(f"branch.current_{end}", grid.branches.rows[rated], forms, limit, variables)
        )
    return rows


def spur_limits(grid: LiveGrid, links: Links, spurs: Spurs, variables: Variables) -> Rows:
    """ℓ ≤ what the spur can take. Loads decide which rows there are."""
    elements = grid.branches.rows[spurs.branches]
    return constraint_rows("branch.spur", elements, links.ell[spurs.branches], spurs.limits, variables)


def angle_limits(grid: LiveGrid, links: Links, variables: Variables) -> list[Rows]:
    """Im(W·e^{−jθmax}) ≤ 0 and −Im(W·e^{−jθmin}) ≤ 0, with W = V_f·V_t*."""
    branches, limited = grid.branches, _angle_limited(grid, links)
    product, elements = links.product[limited], branches.rows[limited]
    above = -1j * np.exp(-1j * branches.angle_max[limited]) * product
    below = 1j * np.exp(-1j * branches.angle_min[limited]) * product
    return [
        constraint_rows("branch.angle_max", elements, above, 0.0, variables),
        constraint_rows("branch.angle_min", elements, below, 0.0, variables),
    ]


def lifted_angle_limits(grid: LiveGrid, links: Links, variables: Variables) -> list[Rows]:
    """cos δ·(e_t·m_f + e_f·m_t − e_f·e_t) − Re(W·e^{−jφ}) ≤ 0, for angle limits φ ± δ.

    Re(W·e^{−jφ}) ≥ cos δ·|V_f||V_t|. The bracket is McCormick's plane under that product, with e both
    upper or both lower voltage limits, and m = (v + Vmin·Vmax)/(Vmin + Vmax) is the chord under |V|.
    These are the lifted nonlinear cuts of Coffrin, Hijazi and Van Hentenryck (arXiv:1512.04644).
    """
    branches, buses, limited = grid.branches, grid.buses, _angle_limited(grid, links)
    low, high = branches.angle_min[limited], branches.angle_max[limited]
    along = np.exp(-0.5j * (high + low)) * links.product[limited]
    cosine, start, end = np.cos((high - low) / 2), branches.from_bus[limited], branches.to_bus[limited]
    slope = 1 / (buses.vmin + buses.vmax)
    offset = buses.vmin * buses.vmax * slope
    rows = []
    for name, edge in (("high", buses.vmax), ("low", buses.vmin)):
        plane = edge[end] * slope[start] * Linear.of(start) + edge[start] * slope[end] * Linear.of(end)
        limit = cosine * (edge[start] * edge[end] - edge[end] * offset[start] - edge[start] * offset[end])
        forms = cosine * plane - along
        rows.append(constraint_rows(f"branch.lifted_{name}", branches.rows[limited], forms, limit, variables))
    return rows


def _angle_limited(grid: LiveGrid, links: Links) -> Ints:
    """Branches whose limits span less than 180°, so that they are convex in W, and are within reach.

    A rating keeps the angle across a short branch so small that wide limits would only slow the solver.
    """
    branches, count = grid.branches, links.branch_count
    lowest = np.minimum(grid.buses.vmin[branches.from_bus] / branches.tap, grid.buses.vmin[branches.to_bus])
    with np.errstate(divide="ignore"):
        swing = np.arcsin(np.minimum((links.impedance * links.max_current)[:count] / lowest, 1.0))
    out_of_reach = (branches.angle_min < branches.shift - swing) & (
        branches.shift + swing < branches.angle_max
    )
    return np.flatnonzero((branches.angle_max - branches.angle_min < np.pi - 1e-9) & ~out_of_reach)


def unit_coupling(grid: LiveGrid, coupling: Coupling, variables: Variables) -> Rows:
    """first_weight·output[first] + second_weight·output[second] ≤ limit, or = limit."""
    output = variables.output
    forms = coupling.first_weight * output[coupling.first] + coupling.second_weight * output[coupling.second]
    elements = grid.units.rows[coupling.first]
    return constraint_rows(
        f"unit.{coupling.name}", elements, forms, coupling.limit, variables, coupling.equality
    )


def output_rows(grid: LiveGrid, variables: Variables) -> Rows:
    """Σ weight·output ≤ limit, for each row of the conditions' `Terms`, whichever units run.

    A row that no live unit enters is left out if it holds. Otherwise it stays, and proves infeasibility.
    """
    given = grid.output_rows
    if len(given) == 0:
        return Rows("term.row", np.arange(0), False, _no_rows(variables.count), given.limit, given.limit)
    matrix = csr_array(given.matrix @ variables.output.matrix(variables.count))
    matrix.eliminate_zeros()
    kept = np.flatnonzero((np.diff(matrix.indptr) > 0) | (given.limit < 0))
    matrix, limit = matrix[kept], given.limit[kept]
    return Rows("term.row", kept, False, matrix, limit, abs(matrix) @ variables.reach + np.abs(limit))


def cost_segments(grid: LiveGrid, variables: Variables) -> Rows:
    """slope·output − curve's cost ≤ −intercept. For solvers only: certificates read the curves themselves."""
    segments = grid.costs.segments
    outputs = grid.costs.curve_outputs[segments.curve]
    forms = segments.slope * variables.output[outputs] - variables.curve_cost[segments.curve]
    rows = variables.while_running(forms, -segments.intercept, outputs)
    return constraint_rows("segment.epigraph", np.arange(len(forms)), *rows, variables)
