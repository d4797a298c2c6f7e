"""The units' part of a proof: the least of cost(output) + weight·output, within each output's limits."""

from typing import NamedTuple

import numpy as np

from opf_assets.arrays import Floats
from opf_assets.relaxation.model.model import Model


class UnitMinimum(NamedTuple):
    """The units' terms of a Lagrangian, in $/h, and the outputs that give them, in per unit."""

    outputs: Floats  # where the terms are least
    value: Floats  # of each unit if it runs; may be −inf
    size: Floats  # of all the terms before any cancel, which bounds their rounding error


def least_running(model: Model, weights: Floats, weight_sizes: Floats, ray: bool) -> UnitMinimum:
    """For each unit, the least of cost(P, Q) + weights·(P, Q) within its limits while it runs, in $/h.

    A parabola is least at −slope/(2·quadratic), clipped to the limits. The last axis runs over outputs, and
    any others over sets of weights. A ray leaves out the cost.
    """
    costs, variables = model.grid.costs, model.variables
    lower, upper = variables.running
    polynomial = np.array([costs.quadratic, costs.linear, costs.constants])
    quadratic, linear, constants = np.zeros_like(polynomial) if ray else polynomial
    slope = weights + linear
    wanted = np.where(slope == 0, 0.0, np.where(quadratic > 0, -slope / (2 * quadratic), -slope * np.inf))
    best = np.clip(wanted, lower, upper)
    # An output with no limit has no `reach`, so it counts where it is least.
    extent = np.maximum(np.abs(np.where(np.isfinite(best), best, 0.0)), variables.reach[variables.outputs])
    value = slope * best + quadratic * np.where(quadratic > 0, best, 0.0) ** 2 + constants
    size = (weight_sizes + np.abs(linear) + quadratic * extent) * extent + np.abs(constants)
    if costs.curves and not ray:
        at = costs.curve_outputs
        best[..., at], value[..., at] = _least_on_curves(model, slope[..., at])
        power, cost = np.abs(model.corners).max(axis=2)
        slope_sizes = weight_sizes[..., at] + np.abs(linear[at])
        size[..., at] = slope_sizes * power + cost + np.abs(costs.points[1]).max(axis=1)
    count = len(model.grid.units)
    return UnitMinimum(best, value[..., :count] + value[..., count:], size.sum(axis=-1))


def _least_on_curves(model: Model, weights: Floats) -> tuple[Floats, Floats]:
    """A piecewise-linear function, convex or not, is least at a breakpoint or at a limit."""
    costs, (power, cost) = model.grid.costs, model.corners
    values = cost + weights[..., None] * power
    (lower, upper), (first, last) = model.variables.running[:, costs.curve_outputs], costs.end_slopes
    endless = (np.isinf(lower) & (first + weights > 0)) | (np.isinf(upper) & (last + weights < 0))
    best = power[np.arange(len(power)), values.argmin(axis=-1)]
    return best, np.where(endless, -np.inf, values.min(axis=-1))
