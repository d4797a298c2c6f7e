"""Stores of energy. That one never charges and discharges at once is left to the search."""

import numpy as np

from opf_assets.arrays import Floats
from opf_assets.coupled.model.fleet import Fleet
from opf_assets.coupled.model.rows import Rows, Term, UnitVariables, before, rows_where


def storage_rows(fleet: Fleet, x: UnitVariables) -> list[Rows]:
    """P = d − c, and eₜ = eₜ₋₁ + hₜ·(η_c·c − d/η_d), with e in per-unit hours."""
    stores, hours = fleet.problem.stores, fleet.hours[:, None]
    every, initial = np.ones(x.energy.shape, dtype=bool), np.zeros(x.energy.shape)
    initial[0] = stores.initial_mwh / fleet.base
    power = [(x.p[:, fleet.problem.store_units], 1.0), (x.discharge, -1.0), (x.charge, 1.0)]
    energy = [
        (x.energy, 1.0),
        before(x.energy, -1.0),
        (x.charge, -hours * stores.charge_efficiency),
        (x.discharge, hours / stores.discharge_efficiency),
    ]
    return [
        rows_where("store_power", every, power, equality=True),
        rows_where("store_energy", every, energy, initial, equality=True),
    ]


def storage_limits(fleet: Fleet, x: UnitVariables, lower: Floats, upper: Floats) -> None:
    """Write the stores' limits into bounds on all the variables."""
    stores = fleet.problem.stores
    upper[x.charge], upper[x.discharge] = stores.charge_mw / fleet.base, stores.discharge_mw / fleet.base
    upper[x.energy], lower[x.energy[-1]] = stores.energy_mwh / fleet.base, stores.final_mwh / fleet.base


def one_way_rows(fleet: Fleet, x: UnitVariables) -> Rows:
    """c/C + d/D ≤ 1: the convex hull of "charge or discharge", with C and D the two powers."""
    stores = fleet.problem.stores
    charges = np.broadcast_to(stores.charge_mw > 0, x.charge.shape)
    terms: list[Term] = [(x.charge, 1.0), (x.discharge, stores.charge_mw / stores.discharge_mw)]
    return rows_where("store_one_way", charges, terms, stores.charge_mw / fleet.base)
