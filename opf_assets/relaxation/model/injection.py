"""Limits on the current that each bus injects: |I|² = (P² + Q²)/|V|², with P + jQ generation less demand.

A semidefinite relaxation is a mix of voltage profiles that balances each bus only on average. These rows keep
every profile of the mix near balance. They need a link between every two neighbours of the bus, and they
hold only for the loads that they were made for.
"""

import numpy as np
from scipy.sparse import coo_array, csr_array, diags_array

from opf_assets.arrays import Complexes, Floats, Ints
from opf_assets.grid import LiveGrid
from opf_assets.relaxation.certificate import VOLTAGE
from opf_assets.relaxation.model import clique
from opf_assets.relaxation.model.constraints import Rows
from opf_assets.relaxation.model.links import Links
from opf_assets.relaxation.model.ranges import HIGH, LOW, Ranges, quantity_forms
from opf_assets.relaxation.model.variables import Variables

LARGEST_STAR = 16  # buses; a larger clique would take longer than all the others together

# The voltage limit at which the plane over P²/|V|² is exact, and that for Q²/|V|².
PLANES = {
    "bus.injection_low_low": (LOW, LOW),
    "bus.injection_low_high": (LOW, HIGH),
    "bus.injection_high_low": (HIGH, LOW),
    "bus.injection_high_high": (HIGH, HIGH),
}


def stars(grid: LiveGrid) -> tuple[Ints, Ints, Complexes, Floats]:
    """Buses; each with its neighbours, padded with −1; their admittances; and those before any cancel."""
    buses, start, end = grid.buses, grid.branches.from_bus, grid.branches.to_bus
    own = np.arange(len(buses))
    places = (np.concatenate([start, start, end, end, own]), np.concatenate([start, end, start, end, own]))
    terms = np.concatenate([*grid.branches.admittances(), buses.gs + 1j * buses.bs])
    matrix, sizes = (coo_array((v, places), (len(own),) * 2).tocsr() for v in (terms, np.abs(terms)))
    counts = np.diff(matrix.indptr)
    centres = np.flatnonzero((counts > 1) & (counts <= LARGEST_STAR))
    slots = np.arange(counts[centres].max(initial=0))
    used = slots < counts[centres, None]
    entry = np.where(used, matrix.indptr[centres, None] + slots, 0)
    return (
        centres,
        np.where(used, matrix.indices[entry], -1),
        matrix.data[entry] * used,
        sizes.data[entry] * used,
    )


def planes(grid: LiveGrid, ranges: Ranges, at: Ints) -> tuple[Floats, Floats, Floats]:
    """Planes over X²/v, for X = P and Q, as (voltage limit, P or Q, bus): on generation, on v, and constant.

    X² ≤ s, its chord, and 1/v ≤ t, its chord. McCormick's two planes over s·t make the concave envelope.
    """
    demand, (least, most) = np.array([grid.buses.pd, grid.buses.qd])[:, at], ranges.of_forms[:, VOLTAGE, at]
    low, high = ranges.limits[:, 1:, at] - demand
    edge, square = np.array([least, most])[:, None], np.sort([low**2, high**2], axis=0)
    constant = (-(low + high) * demand - low * high - square) / edge + square * (1 / least + 1 / most)
    return (low + high) / edge, -square / (least * most), constant


def injection_limits(grid: LiveGrid, ranges: Ranges, links: Links, variables: Variables) -> list[Rows]:
    """|Σ Y·V|² ≤ a plane over P²/v + a plane over Q²/v, in per unit, with a block for each of `PLANES`.

    A bus gets rows if its ranges are finite, and links join every two buses of its star.
    """
    centres, members, admittances, sizes = stars(grid)
    row, first, second = clique.member_pairs(members)
    usable = np.isfinite(ranges.limits[..., centres]).all(axis=(0, 1)) & (grid.buses.vmin[centres] > 0)
    usable[row[links.joining(members[row, first], members[row, second]) < 0]] = False
    at, count = centres[usable], len(grid.buses)
    current: csr_array = -clique.rows(members[usable], admittances[usable], links, variables).matrix
    current_size = clique.rows(members[usable], sizes[usable] + 0j, links, variables).magnitude
    forms = quantity_forms(grid, variables)
    voltage, active, reactive = (forms[at + quantity * count] for quantity in range(3))

    on_generation, on_voltage, constant = planes(grid, ranges, at)
    extent = np.abs(ranges.limits[:, 1:, at]).max(axis=0) + np.abs([grid.buses.pd[at], grid.buses.qd[at]])
    # Generous, as it also covers how far `Ranges.of` has widened the sums of limits.
    plane_size = 1000 * (extent**2).sum(axis=0) * (grid.buses.vmax[at] / grid.buses.vmin[at] ** 2) ** 2
    varies = ranges.limits[LOW, 1:][:, at] < ranges.limits[HIGH, 1:][:, at]
    rows = []
    for name, (p, q) in PLANES.items():
        plane = (
            diags_array(on_generation[p, 0]) @ active
            + diags_array(on_generation[q, 1]) @ reactive
            + diags_array(on_voltage[p, 0] + on_voltage[q, 1]) @ voltage
        )
        new = np.flatnonzero((varies[0] | (p == LOW)) & (varies[1] | (q == LOW)))
        size = 2 * current_size + plane_size + abs(plane) @ variables.reach
        limit, matrix = constant[p, 0] + constant[q, 1], (current - plane).tocsr()
        rows.append(Rows(name, grid.buses.rows[at[new]], False, matrix[new], limit[new], size[new]))
    return rows
