"""Algorithm 1 of Bienstock and Villagra, "Accurate and Warm-Startable Linear Cutting-Plane Relaxations
for ACOPF" (arXiv:2403.08800), with a certificate for every round."""

from dataclasses import dataclass

import numpy as np

from opf_assets.arrays import Bools, Floats, positions
from opf_assets.relaxation.cuts.harvest import guarded
from opf_assets.relaxation.cuts.pool import FAMILIES, Pool, placed, storable
from opf_assets.relaxation.cutset import CutSet, Family
from opf_assets.relaxation.methods.restart import restart_from, restored
from opf_assets.relaxation.methods.rounds import RoundSolver
from opf_assets.relaxation.methods.stored_cliques import allowed_seconds
from opf_assets.relaxation.model.model import Model, model_with
from opf_assets.relaxation.proof.search import Search, Solution
from opf_assets.relaxation.results import Restart, WarmStart
from opf_assets.relaxation.solvers.linear_program import linear_program
from opf_assets.settings import CutSettings, Settings


@dataclass(frozen=True)
class _Tuning:
    """What the paper leaves open. Its own parameters are the user's, in `CutSettings`."""

    # A round is solved only as accurately as its place in the run deserves. Tolerances are relative.
    cold_tolerance: float = 0.05  # of the first round without stored cuts
    warm_tolerance: float = 1e-3  # and with them
    finest_tolerance: float = 5e-6
    tolerance_share: float = 0.2  # of what is left to gain
    gains_left: float = 3.0  # what is left is taken to be at most so many times the last round's gain
    loosening: float = 2.0  # the most that it grows, as a few idle branches can inflate what seems left
    # Stall tolerances. A warm run ends when no more than this seems left to gain, which doubles with
    # each stalled round. The estimate is about twice the truth, so it ends as near as a cold run does.
    negligible: float = 5.0
    # Where in its range each quadratic cost is touched, so that the first LP is bounded.
    first_tangents: tuple[float, ...] = (0.0, 0.5, 1.0)


_TUNING = _Tuning()


def cutting_planes(plain: Model, warm: WarmStart, settings: Settings, search: Search) -> None:
    """To the plain bound first. Then, for the time allowed, with the stored clique cuts as rows."""
    _rounds(plain, warm.cuts, warm.restart, settings.cuts, search)
    seconds = allowed_seconds(plain.grid, settings, search.watch)
    if search.cuts and len(warm.cuts.cliques) and seconds and not search.over:
        restart = search.restart
        with search.limited_to(seconds):
            _rounds(model_with(plain.instance, warm.cuts), search.cuts, None, settings.cuts, search)
        search.restart = restart


def _rounds(
    model: Model, stored: CutSet, restart: Restart | None, settings: CutSettings, search: Search
) -> None:
    pool, waiting = placed(model, stored.elements)
    is_warm = len(pool) > 0
    if len(model.cliques):  # the second pass: the element cuts were counted in the first
        search.cuts_loaded += len(model.cliques)
    else:
        search.cuts_loaded = len(pool)
    search.warm |= search.cuts_loaded > 0
    # Without the cuts around it, a stored point is nowhere near the LP's optimum.
    start = restored(model, restart) if restart and is_warm and settings.lp_solver != "highs" else None
    program = linear_program(model, pool + _first_cost_cuts(model, pool))
    solver = RoundSolver(program, start, settings.lp_solver, search)
    pool, last = _algorithm(solver, settings, is_warm, search)
    if last is not None and not search.infeasible:
        search.note_slack(last)
        search.restart = restart_from(last)
        # The last LP keeps little more than its binding cuts, which would leave a warm start unguarded.
        pool = guarded(pool, last.proof)
    search.cuts = CutSet(storable(model, pool, waiting), stored.cliques)


def _algorithm(
    solver: RoundSolver, settings: CutSettings, is_warm: bool, search: Search
) -> tuple[Pool, Solution | None]:
    """Solve, separate, filter and drop, until the bound stalls. Returns the last pool and solution."""
    model, pool = solver.program.model, solver.program.pool
    age = np.zeros(len(pool), dtype=np.int64)
    tolerance = _TUNING.warm_tolerance if is_warm else _TUNING.cold_tolerance
    highest, proved, stalled, last = -np.inf, -np.inf, 0, None
    while not search.over and (solved := solver.solve(tolerance)):
        last = solved.solution
        candidates = _most_violated(model, last.x, settings)
        new = candidates[~_nearly_parallel(model, candidates, pool, settings.parallel_tolerance)]
        idle = (age >= settings.max_age) & (solved.cut_slacks > settings.slack_tolerance)
        pool = pool[~idle] + new
        age = np.concatenate([age[~idle], np.zeros(len(new), dtype=np.int64)]) + 1
        counts = {"cuts_computed": len(candidates), "cuts_added": len(new), "cuts_dropped": int(idle.sum())}
        search.record(
            solved.engine, solved.status, last.proof, solved.iterations, cuts_active=len(pool), **counts
        )

        size = solver.program.cost_scale(last.x / solver.program.column_scale)
        gain = (solved.objective - highest) / size
        left = _worth_of_violations(last, solver.program.scaling.money) / size
        highest, proved = max(highest, solved.objective), max(proved, last.proof.value)
        is_finest = tolerance <= _TUNING.finest_tolerance or solved.tolerance == 0
        is_accurate = is_finest or solved.tolerance <= settings.stall_tolerance
        stalled = stalled + 1 if is_accurate and gain <= settings.stall_tolerance else 0
        if stalled >= settings.stall_rounds or (is_finest and not len(new)):
            break  # without new cuts, further rounds would solve the same LP, less cuts that do not bind
        to_gain = (abs(solved.cost - proved) / size + left) / 2**stalled
        if is_warm and to_gain <= _TUNING.negligible * settings.stall_tolerance:
            break
        left = min(left, max(_TUNING.gains_left * gain, tolerance)) if len(new) else 0.0
        loosest = min(_TUNING.loosening * tolerance, _TUNING.cold_tolerance)
        worth = min(left, loosest / _TUNING.tolerance_share)
        tolerance = max(_TUNING.tolerance_share * worth, _TUNING.finest_tolerance)
        solver.revise(solver.program.revised(~idle, new), ~idle, worth * size)
    return pool, last


def _worth_of_violations(solution: Solution, usual_price: float) -> float:
    """What meeting every cone, rating and quadratic cost would add to the point's cost, at today's prices."""
    x, proof = solution
    model, links = proof.model, proof.model.links
    needed = (links.p.at(x) ** 2 + links.q.at(x) ** 2) / np.maximum(links.u.at(x), 1e-9)
    on_cones = (proof.tangent_weights * np.maximum(needed - links.ell.at(x), 0.0))[: links.branch_count]
    flows = np.hypot(*(model.end_flows @ x[: model.variables.count]).reshape(2, 2, len(model.rated)))
    prices = np.maximum(np.abs(proof.multipliers.thermal), usual_price)  # none until a rating has a cut
    on_ratings = prices * np.maximum(flows - links.rating[model.rated], 0.0)
    on_costs = [
        np.maximum(family.separate(model, x)[0], 0.0) for family in FAMILIES.values() if family.on_units
    ]
    return float(
        np.nan_to_num(on_cones.sum() + on_ratings.sum() + np.sum(on_costs), nan=np.inf, posinf=np.inf)
    )


def _first_cost_cuts(model: Model, pool: Pool) -> Pool:
    """The paper's M0 holds quadratic costs exactly. An LP starts from tangents across each unit's range."""
    cuts, outputs = Pool(), model.variables.outputs
    reach = np.maximum(model.variables.reach[outputs], np.abs(model.grid.buses.pd).sum())
    lower = np.maximum(model.variables.lower[outputs], -reach)
    upper = np.minimum(model.variables.upper[outputs], reach)
    for side, code in enumerate((Family.COST_P, Family.COST_Q)):
        quadratic, low, high = (
            values.reshape(2, -1)[side] for values in (model.grid.costs.quadratic, lower, upper)
        )
        units = np.setdiff1d(np.flatnonzero(quadratic > 0), pool.place[pool.family == code])
        for share in _TUNING.first_tangents:
            cuts += Pool.of(code, units, (low + share * (high - low))[units] + 0j)
    return cuts


def _most_violated(model: Model, x: Floats, settings: CutSettings) -> Pool:
    """For each family, cuts on the top fraction of the inequalities that x violates."""
    fractions = {Family.JABR: settings.jabr_fraction, Family.I2: settings.i2_fraction}
    fractions |= dict.fromkeys((Family.THERMAL_FROM, Family.THERMAL_TO), settings.thermal_fraction)
    cuts = Pool()
    for code, family in FAMILIES.items():
        violation, values = family.separate(model, x)
        violated = np.flatnonzero(violation > settings.violation_tolerance)
        count = int(np.ceil(fractions.get(code, 1.0) * len(violated)))
        top = violated[np.argsort(-violation[violated], kind="stable")[:count]]
        cuts += Pool.of(code, top, values[top])
    return cuts


def _nearly_parallel(model: Model, candidates: Pool, pool: Pool, tolerance: float) -> Bools:
    """Whether each candidate's cosine to a cut of its family on its element exceeds 1 − tolerance."""
    parallel = np.zeros(len(candidates), dtype=bool)
    for (family, new), (_, old) in zip(candidates.by_family(), pool.by_family(), strict=True):
        rival = positions(pool.place[old], candidates.place[new])
        old, new = old[rival >= 0], new[rival[rival >= 0]]
        ours = family.normals(model, candidates.place[new], candidates.value[new])
        theirs = family.normals(model, pool.place[old], pool.value[old])
        cosine = (ours * theirs).sum(axis=1) / (np.linalg.norm(ours, axis=1) * np.linalg.norm(theirs, axis=1))
        parallel[new[cosine > 1 - tolerance]] = True
    return parallel
