"""Stores of energy. Each is a unit of every period, whose output is its discharge less its charge."""

from itertools import product

import pyomo.environ as pyo

from opf_assets.grid.problem import Problem
from opf_assets.reference.core import Model, add_constraints


def add_stores(model: Model, problem: Problem) -> None:
    """energyₜ = energyₜ₋₁ + hₜ(η_c·charge − discharge/η_d), and `charging` forbids doing both at once."""
    stores, base = problem.stores, problem.network.base_mva
    model.stores = pyo.RangeSet(len(stores))
    for name in ("charge", "discharge", "energy"):
        model.add_component(name, pyo.Var(model.periods, model.stores, domain=pyo.NonNegativeReals))
    model.charging = pyo.Var(model.periods, model.stores, domain=pyo.Binary)
    power, energy, modes = {}, {}, {}
    for t, s in product(model.periods, model.stores):
        at, charge, discharge = s - 1, model.charge[t, s], model.discharge[t, s]
        floor = stores.final_mwh[at] if t == len(problem) else 0.0
        model.energy[t, s].bounds = float(floor / base), float(stores.energy_mwh[at] / base)
        power[t, s] = model.period[t].Pg[int(problem.store_units[at]) + 1] == discharge - charge
        before = model.energy[t - 1, s] if t > 1 else float(stores.initial_mwh[at] / base)
        gained = float(stores.charge_efficiency[at]) * charge - discharge / float(
            stores.discharge_efficiency[at]
        )
        energy[t, s] = model.energy[t, s] == before + float(problem.hours[t - 1]) * gained
        modes[t, s, "charge"] = charge <= float(stores.charge_mw[at] / base) * model.charging[t, s]
        modes[t, s, "discharge"] = discharge <= float(stores.discharge_mw[at] / base) * (
            1 - model.charging[t, s]
        )
    add_constraints(model, "store_power", power)
    add_constraints(model, "store_energy", energy)
    add_constraints(model, "store_mode", modes)
