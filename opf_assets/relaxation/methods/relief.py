"""The floor under relief: by how much demand must at least change before any dispatch exists.

A ray's value falls by no more than its largest price for each unit by which a demand changes. So that value
over that price is a floor, and the best ray is that of the relaxation with elastic balances and no cost.
"""

import time
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np

from opf_assets.arrays import Floats
from opf_assets.grid import Instance, LiveGrid
from opf_assets.relaxation.cutset import CliqueCuts
from opf_assets.relaxation.methods import semidefinite
from opf_assets.relaxation.methods.stored_cliques import allowed_seconds, chosen_cliques
from opf_assets.relaxation.model.model import Model
from opf_assets.relaxation.proof.certificate import certificate_of, reprove
from opf_assets.relaxation.proof.explanation import explain
from opf_assets.relaxation.proof.lagrangian import Proof, prove
from opf_assets.relaxation.results import LowerResult, Round
from opf_assets.relaxation.solvers import clarabel
from opf_assets.relaxation.solvers.clique_form import CliqueForm
from opf_assets.relaxation.solvers.conic_form import ConicForm, Point
from opf_assets.relaxation.solvers.interior.method import InteriorPoint
from opf_assets.settings import Settings
from opf_assets.watch import Watch

_INWARD = 1 - 1e-9  # more than the rounding of a sum over buses and a quotient


@dataclass(frozen=True)
class _Tuning:
    """Of the semidefinite solve for a floor. Its objective is relief in p.u."""

    tolerance: float = 1e-2  # relative. A floor is read to two digits
    least_size: float = 0.1  # p.u. added to the objective in that test, so that a floor of zero ends too
    first_mu: float = 0.1  # prices are at most 1 here, so a flat start needs no more
    most_iterations: int = 50  # several times what a solve needs


_TUNING = _Tuning()


def with_relief_floor(
    instance: Instance, lower: LowerResult, cliques: CliqueCuts, settings: Settings, watch: Watch
) -> LowerResult:
    """The result with its floor, value / max|price| of the best ray, in MW + MVAr.

    A positive floor proves the instance infeasible, and its ray becomes the result's certificate.
    """
    began, rounds, rays = time.perf_counter(), lower.rounds, []
    if lower.status == "infeasible" and lower.certificate and not lower.certificate.has_tree:
        rays.append(reprove(instance, lower.certificate, instance.network))
    if settings.method != "replay" and len(instance.grid.buses):
        for engine, status, iterations, ray in _best_rays(instance, lower, cliques, settings, watch):
            rays.append(ray)
            seconds = lower.seconds + time.perf_counter() - began
            rounds += (Round(len(rounds) + 1, f"{engine} on relief", status, None, seconds, iterations),)
    best = max(rays, key=_floor, default=None)
    lower = replace(lower, rounds=rounds, seconds=lower.seconds + time.perf_counter() - began)
    if best is None or (floor := _floor(best)) == 0:
        return replace(lower, relief_floor_mva=0.0)
    return LowerResult(
        status="infeasible",
        method=lower.method,
        start=lower.start,
        seconds=lower.seconds,
        certificate=certificate_of(best),
        cuts_loaded=lower.cuts_loaded,
        rounds=rounds,
        message=explain(best),
        relief_floor_mva=floor,
    )


def _best_rays(
    instance: Instance, lower: LowerResult, cuts: CliqueCuts, settings: Settings, watch: Watch
) -> Iterator[tuple[str, str, int, Proof]]:
    """Of the cones, then of the stored cliques. A relaxation that was solved needs no relief, so has none."""
    statuses = {one.engine: one.solver_status for one in lower.rounds}
    if not watch.expired() and lower.cone_slack is None and semidefinite.ENGINE not in statuses:
        form = ConicForm(Model(instance))
        elastic = _Elastic(form)
        if clarabel.can_begin(elastic.program, watch):
            outcome = clarabel.solve(elastic.program, watch)
            ray = prove(form.model, form.multipliers(elastic.own(outcome.point.z)), ray=True)
            yield "clarabel", outcome.status, outcome.iterations, ray
    seconds = allowed_seconds(instance.grid, replace(settings, primal=False), watch)
    if statuses.get(semidefinite.ENGINE) == "Solved":
        return
    if chosen := chosen_cliques(instance, cuts, settings, seconds):
        form = CliqueForm(instance, *chosen, np.ones(len(instance.grid.buses)))
        yield semidefinite.ENGINE, *_on_cliques(form, watch.limited_to(seconds))


def _on_cliques(form: CliqueForm, watch: Watch) -> tuple[str, int, Proof]:
    elastic = _Elastic(form)
    program, margin = elastic.program, form.scaling.margin
    program.cost[: len(margin)] -= margin
    x = np.zeros(len(program.cost))
    x[form.model.variables.voltages] = 1.0
    solver = InteriorPoint(program, Point(x, np.zeros(len(program.limit))), _TUNING.first_mu)
    status, iterations = "Stopped", 0
    for iterate in islice(solver.iterates(lambda _: 0.0, watch), _TUNING.most_iterations):
        iterations += 1
        size = program.cost @ iterate.point.x + _TUNING.least_size
        if iterate.complementarity + abs(iterate.excess) < _TUNING.tolerance * size:
            status = "Solved"
            break
    return status, iterations, prove(*form.with_cuts(elastic.own(solver.current.point.z)), ray=True)


class _Elastic:
    """A form's program with no cost but that of missing the balances."""

    def __init__(self, form: ConicForm) -> None:
        model, self._kept = form.model, np.ones(len(form.program.limit), dtype=bool)
        self._kept[form.model_rows][model.row_blocks["branch.spur"].span] = False  # relief may load a spur
        balances = np.arange(len(self._kept))[form.model_rows][model.prices]
        self.program = form.program.restricted(self._kept).elastic(
            balances, 1 / form.row_factors[model.prices]
        )
        self._signs = self.program.inequalities.stop - 1 - np.arange(2 * len(balances))

    def own(self, z: Floats) -> Floats:
        """The multipliers of the form's rows."""
        values = np.zeros(len(self._kept))
        values[self._kept] = np.delete(z, self._signs)
        return values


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
