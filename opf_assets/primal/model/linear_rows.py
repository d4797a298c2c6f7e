"""The linear constraints of the ACOPF."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from opf_assets.arrays import Bools, Floats, Ints
from opf_assets.grid import LiveGrid
from opf_assets.grid.terms import OutputRows
from opf_assets.grid.units import Coupling
from opf_assets.primal.model.variables import Variables

_ROUNDING = 1e-12  # per unit


@dataclass(frozen=True, eq=False)
class LinearRows:
    """lower ≤ Σ weight·x[column] ≤ upper. Each term has a `row`, a `column` and a `weight`."""

    row: Ints
    column: Ints
    weight: Floats
    lower: Floats
    upper: Floats

    @classmethod
    def of_equal_length(
        cls, columns: Sequence[Ints], weights: Sequence[Floats], lower: Floats, upper: Floats
    ) -> "LinearRows":
        """`columns` and `weights` list the first term of every row, then the second, and so on."""
        row = np.tile(np.arange(len(lower)), len(columns))
        return cls(row, np.concatenate(columns), np.concatenate(weights), lower, upper)

    @classmethod
    def joined(cls, blocks: Sequence["LinearRows"]) -> "LinearRows":
        first_rows = np.cumsum([0, *map(len, blocks[:-1])])
        return cls(
            np.concatenate([first + block.row for first, block in zip(first_rows, blocks, strict=True)]),
            np.concatenate([block.column for block in blocks]),
            np.concatenate([block.weight for block in blocks]),
            np.concatenate([block.lower for block in blocks]),
            np.concatenate([block.upper for block in blocks]),
        )

    def __len__(self) -> int:
        return len(self.lower)

    def at(self, x: Floats) -> Floats:
        return self._summed(self.weight * x[self.column])

    def only(self, wanted: Bools) -> "LinearRows":
        terms, number = wanted[self.row], np.cumsum(wanted) - 1
        row, column, weight = number[self.row[terms]], self.column[terms], self.weight[terms]
        return LinearRows(row, column, weight, self.lower[wanted], self.upper[wanted])

    def implied(self, lower: Floats, upper: Floats) -> Bools:
        """The rows that hold for every x within these limits. They can only take away the interior."""
        rising, falling = self.weight > 0, self.weight < 0
        ends = lower[self.column], upper[self.column]
        least = self._summed(self.weight * np.select([rising, falling], ends))
        most = self._summed(self.weight * np.select([falling, rising], ends))
        return (self.lower - _ROUNDING <= least) & (most <= self.upper + _ROUNDING)

    def _summed(self, terms: Floats) -> Floats:
        return np.bincount(self.row, terms, len(self)).astype(float, copy=False)


def linear_rows(grid: LiveGrid, variables: Variables, screen: bool) -> LinearRows:
    """All of them. `screen` leaves out the angle limits that ratings imply."""
    return LinearRows.joined(
        [
            _angle_limits(grid, variables, screen),
            _cost_segments(grid, variables),
            *(_coupling(coupling, variables) for coupling in grid.units.couplings),
            _share_limits(variables),
            _on_outputs(grid.output_rows, variables),
        ]
    )


def _angle_limits(grid: LiveGrid, variables: Variables, screen: bool) -> LinearRows:
    """angle_min ≤ θ_from − θ_to ≤ angle_max."""
    branches = grid.branches
    limited = np.isfinite(branches.angle_min) | np.isfinite(branches.angle_max)
    if screen:
        limited &= ~_implied_by_rating(grid)
    ones = np.ones(limited.sum())
    return LinearRows.of_equal_length(
        [variables.angle[branches.from_bus[limited]], variables.angle[branches.to_bus[limited]]],
        [ones, -ones],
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
        current = branches.rating / grid.buses.lit_vmin[branches.to_bus] ** 2 + np.abs(branches.shunt[1])
        swing = np.arcsin(np.hypot(branches.r, branches.x) * current)  # NaN where nothing follows
    within = (branches.angle_min <= branches.shift - swing) & (branches.shift + swing <= branches.angle_max)
    limits = np.array([branches.angle_min, branches.angle_max])
    other_turn = np.isfinite(limits) & (np.abs(limits - branches.shift) > np.pi)  # it can bind there
    return within & (branches.tap > 0) & ~other_turn.any(axis=0)


def _cost_segments(grid: LiveGrid, variables: Variables) -> LinearRows:
    """slope·output + intercept·share ≤ the cost of the curve."""
    segments = grid.costs.segments
    unit = variables.curve_unit[segments.curve]
    rows = LinearRows.of_equal_length(
        [variables.segment_output, variables.curve[segments.curve]],
        [segments.slope / unit, -np.ones(len(unit))],
        np.full(len(unit), -np.inf),
        -segments.intercept / unit,
    )
    return _in_proportion(rows, grid.costs.curve_outputs[segments.curve], variables)


def _in_proportion(rows: LinearRows, outputs: Ints, variables: Variables) -> LinearRows:
    """Each row is about one of these outputs. Where that has a share, its limit becomes limit·share."""
    share = variables.shares.of_output[outputs]
    shared = share >= 0
    return LinearRows(
        np.append(rows.row, np.flatnonzero(shared)),
        np.append(rows.column, variables.share[share[shared]]),
        np.append(rows.weight, -rows.upper[shared]),
        np.where(shared & np.isfinite(rows.lower), rows.lower - rows.upper, rows.lower),
        np.where(shared, 0.0, rows.upper),
    )


def _share_limits(variables: Variables) -> LinearRows:
    """share·lower ≤ output ≤ share·upper, as one equation where the two are equal."""
    shares = variables.shares
    limits, equal = np.array([shares.lower, shares.upper]), shares.lower == shares.upper
    wanted = np.isfinite(limits) & (limits != 0) & np.array([~equal, np.ones_like(equal)])
    is_upper, side, share = np.nonzero(wanted)
    return LinearRows.of_equal_length(
        [variables.output[shares.outputs[side, share]], variables.share[share]],
        [np.ones(len(share)), -limits[wanted]],
        np.where(is_upper & ~equal[side, share], -np.inf, 0.0),
        np.where(is_upper, 0.0, np.inf),
    )


def _coupling(coupling: Coupling, variables: Variables) -> LinearRows:
    limit = coupling.running_limit
    rows = LinearRows.of_equal_length(
        [variables.output[coupling.first], variables.output[coupling.second]],
        [coupling.first_weight, coupling.second_weight],
        limit if coupling.equality else np.full(len(limit), -np.inf),
        limit,
    )
    return _in_proportion(rows, coupling.first, variables)


def _on_outputs(given: OutputRows, variables: Variables) -> LinearRows:
    """The instance's extra rows, except those that the units' limits imply."""
    terms = given.matrix.tocoo()
    no_lower = np.full(len(given), -np.inf)
    rows = LinearRows(
        terms.row.astype(np.int64), variables.output[terms.col], terms.data, no_lower, given.limit
    )
    return rows.only(~rows.implied(variables.lower, variables.upper))
