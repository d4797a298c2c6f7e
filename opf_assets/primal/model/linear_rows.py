"""The linear constraints of the ACOPF. Each has two or three terms."""

from dataclasses import dataclass

import numpy as np

from opf_assets.arrays import Bools, Floats, Ints
from opf_assets.grid import LiveGrid
from opf_assets.grid.units import Coupling
from opf_assets.primal.model.variables import Variables


@dataclass(frozen=True, eq=False)
class LinearRows:
    """lower ≤ Σ weights·x[columns] ≤ upper, where `columns` and `weights` are (terms, rows)."""

    columns: Ints
    weights: Floats
    lower: Floats
    upper: Floats


def linear_rows(grid: LiveGrid, variables: Variables, screen: bool) -> LinearRows:
    blocks = [
        _angle_limits(grid, variables, screen),
        _cost_segments(grid, variables),
        *(_coupling(coupling, variables) for coupling in grid.units.couplings),
        _share_limits(variables),
    ]
    return LinearRows(
        np.hstack([block.columns[[0, 1, -1]] for block in blocks]),
        np.hstack([np.vstack([block.weights, np.zeros(len(block.lower))])[:3] for block in blocks]),
        np.hstack([block.lower for block in blocks]),
        np.hstack([block.upper for block in blocks]),
    )


def _angle_limits(grid: LiveGrid, variables: Variables, screen: bool) -> LinearRows:
    """angle_min ≤ θ_from − θ_to ≤ angle_max."""
    branches = grid.branches
    limited = np.isfinite(branches.angle_min) | np.isfinite(branches.angle_max)
    if screen:
        limited &= ~_implied_by_rating(grid)
    return LinearRows(
        variables.angle[np.array([branches.from_bus[limited], branches.to_bus[limited]])],
        np.outer([1.0, -1.0], np.ones(limited.sum())),
        branches.angle_min[limited],
        branches.angle_max[limited],
    )


def _implied_by_rating(grid: LiveGrid) -> Bools:
    """Where a branch within its rating meets its angle limits, up to whole turns.

    The voltage across the series impedance is at most |z|·(U/|V_to| + |y_to|·|V_to|), and that over |V_to|
    bounds the sine of the angle across it.
    """
    branches = grid.branches
    with np.errstate(divide="ignore", invalid="ignore"):
        current = branches.rating / grid.buses.vmin[branches.to_bus] ** 2 + np.abs(branches.shunt[1])
        swing = np.arcsin(np.hypot(branches.r, branches.x) * current)  # NaN where nothing follows
    within = (branches.angle_min <= branches.shift - swing) & (branches.shift + swing <= branches.angle_max)
    limits = np.array([branches.angle_min, branches.angle_max])
    other_turn = np.isfinite(limits) & (np.abs(limits - branches.shift) > np.pi)  # it can bind there
    return within & (branches.tap > 0) & ~other_turn.any(axis=0)


def _cost_segments(grid: LiveGrid, variables: Variables) -> LinearRows:
    """slope·output + intercept·share ≤ the cost of the curve. A unit without a share has one of 1."""
    segments = grid.costs.segments
    unit, curve = variables.curve_unit[segments.curve], variables.curve[segments.curve]
    share = variables.shares.of_output[grid.costs.curve_outputs[segments.curve]]
    shared, third = share >= 0, curve.copy()
    third[shared] = variables.share[share[shared]]
    return LinearRows(
        np.array([variables.segment_output, curve, third]),
        np.array([segments.slope / unit, -np.ones(len(unit)), shared * segments.intercept / unit]),
        np.full(len(unit), -np.inf),
        ~shared * -segments.intercept / unit,
    )


def _share_limits(variables: Variables) -> LinearRows:
    """share·lower ≤ output ≤ share·upper, as one equation where the two are equal."""
    shares = variables.shares
    limits, equal = np.array([shares.lower, shares.upper]), shares.lower == shares.upper
    wanted = np.isfinite(limits) & (limits != 0) & np.array([~equal, np.ones_like(equal)])
    is_upper, side, share = np.nonzero(wanted)
    return LinearRows(
        np.array([variables.output[shares.outputs[side, share]], variables.share[share]]),
        np.array([np.ones(len(share)), -limits[wanted]]),
        np.where(is_upper & ~equal[side, share], -np.inf, 0.0),
        np.where(is_upper, 0.0, np.inf),
    )


def _coupling(coupling: Coupling, variables: Variables) -> LinearRows:
    return LinearRows(
        variables.output[np.array([coupling.first, coupling.second])],
        np.array([coupling.first_weight, coupling.second_weight]),
        coupling.limit if coupling.equality else np.full(len(coupling.limit), -np.inf),
        coupling.limit,
    )
