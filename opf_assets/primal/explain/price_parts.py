"""Splitting the AC prices into energy, losses and congestion.

The reference is each island's demand, spread over its buses as it stands. Energy is the price of one more MW
there. Losses are energy times the bus's marginal loss factor, and congestion is the rest:

    energy = Σ demand·price / Σ demand        losses = energy·(d / (Σ demand·d / Σ demand) − 1)

All are in $/MWh, and d is the MW that one bus of the island must give for one more MW at each bus.
"""

from dataclasses import replace

import numpy as np
from scipy.sparse.linalg import splu

from opf_assets.arrays import Floats
from opf_assets.grid import Instance
from opf_assets.grid.live import LiveGrid
from opf_assets.primal.explain.binding import NEAR
from opf_assets.primal.model.flows import power_jacobian
from opf_assets.primal.results import Dispatch, UpperResult


def with_price_parts(instance: Instance, upper: UpperResult) -> UpperResult:
    """Unchanged where no prices are left to split, or where the power flow is singular at the dispatch."""
    if upper.dispatch is None or upper.price_p is None or upper.price_energy is not None:
        return upper
    off = upper.dispatch.units_off
    grid = (instance.committed(off) if off else instance).grid
    buses = grid.buses
    if not len(buses) or (delivery := _delivery_factors(grid, upper.dispatch)) is None:
        return upper
    demand = np.maximum(buses.pd, 0.0)
    weight = np.where(np.bincount(buses.island, demand)[buses.island] > 0, demand, 1.0)

    def at_reference(values: Floats) -> Floats:
        return (np.bincount(buses.island, weight * values) / np.bincount(buses.island, weight))[buses.island]

    parts = np.full((2, len(upper.price_p)), np.nan)
    energy = at_reference(upper.price_p[buses.rows])
    parts[:, buses.rows] = energy, energy * (delivery / at_reference(delivery) - 1)
    price_energy, price_losses = parts[:, instance.network.host_rows]
    return replace(upper, price_energy=price_energy, price_losses=price_losses)


def _delivery_factors(grid: LiveGrid, dispatch: Dispatch) -> Floats | None:
    """By bus, the MW that the first bus of its island must give for one more MW of demand there.

    As in a power flow, a bus holds its voltage while a unit there has reactive power to spare both ways.
    """
    count, units = len(grid.buses), grid.units
    first = np.unique(grid.buses.island, return_index=True)[1]
    reactive = dispatch.q_mvar[units.rows] / grid.base_mva
    spare = np.minimum(reactive - units.lower[len(units) :], units.upper[len(units) :] - reactive) > NEAR
    held = units.bus[spare]
    held = np.append(held, np.delete(first, grid.buses.island[held]))
    free = np.delete(np.arange(2 * count), np.append(first, count + held))
    factors = np.ones(2 * count)
    if len(free):
        rows = grid.buses.rows
        jacobian = power_jacobian(grid, np.radians(dispatch.va_deg[rows]), dispatch.vm_pu[rows])[:, free]
        try:
            factors[free] = splu(jacobian[free].T.tocsc()).solve(-jacobian[first].sum(axis=0))
        except RuntimeError:
            return None
    return factors[:count] if np.isfinite(factors).all() else None
