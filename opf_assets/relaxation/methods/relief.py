"""The floor under relief: by how much demand must at least change before any dispatch exists.

A ray's value falls by no more than its largest price for each unit by which a demand changes. So that value
over that price is a floor, and the best ray is that of the relaxation with elastic balances and no cost.
"""

import time
from dataclasses import replace

import numpy as np

from opf_assets.grid import Instance, LiveGrid
from opf_assets.relaxation.model.model import Model
from opf_assets.relaxation.proof.certificate import certificate_of, reprove
from opf_assets.relaxation.proof.explanation import explain
from opf_assets.relaxation.proof.lagrangian import Proof, prove
from opf_assets.relaxation.results import LowerResult, Round
from opf_assets.relaxation.solvers import clarabel
from opf_assets.relaxation.solvers.conic_form import ConicForm
from opf_assets.watch import Watch

_INWARD = 1 - 1e-9  # more than the rounding of a sum over buses and a quotient


def with_relief_floor(
    instance: Instance, lower: LowerResult, watch: Watch, solve: bool = True
) -> LowerResult:
    """The result with its floor. A positive one proves the instance infeasible, and its ray is the proof."""
    began, rounds, rays = time.perf_counter(), lower.rounds, []
    if lower.status == "infeasible" and lower.certificate and not lower.certificate.has_tree:
        rays.append(reprove(instance, lower.certificate, instance.network))
    if solve and not watch.expired() and len(instance.grid.buses):
        ray, outcome = _best_ray(Model(instance), watch)
        rays.append(ray)
        seconds = lower.seconds + time.perf_counter() - began
        rounds += (
            Round(len(rounds) + 1, "clarabel on relief", outcome.status, None, seconds, outcome.iterations),
        )
    best = max(rays, key=_floor, default=None)
    lower = replace(lower, rounds=rounds, seconds=lower.seconds + time.perf_counter() - began)
    if best is None or (floor := _floor(best)) == 0:
        return replace(lower, relief_floor_mva=0.0)
    return LowerResult(
        "infeasible",
        *(lower.method, lower.start, lower.seconds),
        certificate=certificate_of(best),
        cuts_loaded=lower.cuts_loaded,
        rounds=rounds,
        message=explain(best),
        relief_floor_mva=floor,
    )


def _best_ray(model: Model, watch: Watch) -> tuple[Proof, clarabel.Outcome]:
    form = ConicForm(model)
    kept = np.ones(len(form.program.limit), dtype=bool)
    kept[form.model_rows][model.row_blocks["branch.spur"].span] = False  # relief may put demand on a spur
    balances = np.arange(len(kept))[form.model_rows][model.prices]
    program = form.program.restricted(kept).elastic(balances, 1 / form.row_factors[model.prices])
    outcome = clarabel.solve(program, watch)
    z = np.zeros(len(kept))
    z[kept] = np.delete(outcome.point.z, program.inequalities.stop - 1 - np.arange(2 * len(balances)))
    return prove(model, form.multipliers(z), ray=True), outcome


def _floor(ray: Proof) -> float:
    """In MW + MVAr. None follows from a ray that rests on the demand in any other way than by its prices."""
    model, rows = ray.model, ray.multipliers.rows
    dearest = np.abs(rows[model.prices]).max(initial=0.0)
    rests_on_demand = model.variables.limited_by_demand or rows[model.row_blocks["branch.spur"].span].any()
    if ray.value <= 0 or dearest == 0 or rests_on_demand:
        return 0.0
    return float(min(ray.value / dearest, _cheapest_blackout(model.grid)) * model.grid.base_mva * _INWARD)


def _cheapest_blackout(grid: LiveGrid) -> float:
    """An island with no unit that must run goes dark once all its demand is shed. A ray does not see that."""
    buses, units = grid.buses, grid.units
    demand = np.bincount(buses.island, np.abs(buses.pd) + np.abs(buses.qd))
    demand[buses.island[units.bus[~units.optional]]] = 0.0
    return float(demand[demand > 0].min(initial=np.inf))
