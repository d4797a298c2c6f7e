"""The linear constraints of the ACOPF. Each has two terms."""

from dataclasses import dataclass

import numpy as np

from opf_assets.arrays import Floats, Ints
from opf_assets.grid import LiveGrid
from opf_assets.grid.units import Coupling
from opf_assets.primal.variables import Variables


@dataclass(frozen=True, eq=False)
class LinearRows:
    """lower ≤ Σ weights·x[columns] ≤ upper, where `columns` and `weights` are (2, rows)."""

    columns: Ints
    weights: Floats
    lower: Floats
    upper: Floats


def linear_rows(grid: LiveGrid, variables: Variables) -> LinearRows:
    blocks = [
        _angle_limits(grid, variables),
        _cost_segments(grid, variables),
        *(_coupling(coupling, variables) for coupling in grid.units.couplings),
    ]
    return LinearRows(
        np.hstack([block.columns for block in blocks]),
        np.hstack([block.weights for block in blocks]),
        np.hstack([block.lower for block in blocks]),
        np.hstack([block.upper for block in blocks]),
    )


def _angle_limits(grid: LiveGrid, variables: Variables) -> LinearRows:
    """angle_min ≤ θ_from − θ_to ≤ angle_max."""
    branches = grid.branches
    limited = np.isfinite(branches.angle_min) | np.isfinite(branches.angle_max)
    return LinearRows(
        variables.angle[np.array([branches.from_bus[limited], branches.to_bus[limited]])],
        np.outer([1.0, -1.0], np.ones(limited.sum())),
        branches.angle_min[limited],
        branches.angle_max[limited],
    )


def _cost_segments(grid: LiveGrid, variables: Variables) -> LinearRows:
    """slope·output + intercept ≤ the cost of the curve."""
    segments = grid.costs.segments
    unit = variables.curve_unit[segments.curve]
    output = variables.output[grid.costs.curve_outputs[segments.curve]]
    return LinearRows(
        np.array([output, variables.curve[segments.curve]]),
        np.array([segments.slope / unit, -np.ones(len(unit))]),
        np.full(len(unit), -np.inf),
        -segments.intercept / unit,
    )


def _coupling(coupling: Coupling, variables: Variables) -> LinearRows:
    return LinearRows(
        variables.output[np.array([coupling.first, coupling.second])],
        np.array([coupling.first_weight, coupling.second_weight]),
        coupling.limit if coupling.equality else np.full(len(coupling.limit), -np.inf),
        coupling.limit,
    )
