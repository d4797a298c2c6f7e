"""Algorithm 1 of Bienstock and Villagra, "Accurate and Warm-Startable Linear Cutting-Plane Relaxations
for ACOPF" (arXiv:2403.08800), with a certificate for every round."""

import logging
from dataclasses import dataclass

import numpy as np

from opf_assets.arrays import Bools, Floats, positions
from opf_assets.relaxation.cuts.harvest import guarded
from opf_assets.relaxation.cuts.pool import FAMILIES, Pool, placed, storable
from opf_assets.relaxation.cutset import CutSet, Family
from opf_assets.relaxation.methods.infeasibility import seek_ray
from opf_assets.relaxation.methods.restart import restart_from
from opf_assets.relaxation.methods.stored_cliques import allowed_seconds
from opf_assets.relaxation.model.model import Model, model_with
from opf_assets.relaxation.proof.lagrangian import Proof, prove
from opf_assets.relaxation.proof.search import Search, Solution
from opf_assets.relaxation.solvers import highs
from opf_assets.relaxation.solvers.linear_program import LinearProgram, linear_program
from opf_assets.settings import CutSettings, Settings

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class _Tuning:
    """What the paper leaves open. Its own parameters are the user's, in `CutSettings`."""

    # Relative. A round that HiGHS only nearly solved counts if its proof is this near.
    agreement: float = 1e-4
    # Where in its range each quadratic cost is touched, so that the first LP is bounded.
    first_tangents: tuple[float, ...] = (0.0, 0.5, 1.0)


_TUNING = _Tuning()


def cutting_planes(plain: Model, stored: CutSet, settings: Settings, search: Search) -> None:
    """To the plain bound first. Then, for the time allowed, with the stored clique cuts as rows."""
    _rounds(plain, stored, settings.cuts, search)
    seconds = allowed_seconds(plain.grid, settings, search.watch)
    if search.cuts and len(stored.cliques) and seconds and not search.over:
        restart = search.restart
        with search.limited_to(seconds):
            _rounds(model_with(plain.instance, stored), search.cuts, settings.cuts, search)
        search.restart = restart


def _rounds(model: Model, stored: CutSet, settings: CutSettings, search: Search) -> None:
    pool, waiting = placed(model, stored.elements)
    if len(model.cliques):  # the second pass: the element cuts were counted in the first
        search.cuts_loaded += len(model.cliques)
    else:
        search.cuts_loaded = len(pool)
    search.warm |= search.cuts_loaded > 0
    pool += _first_cost_cuts(model, pool)
    age = np.zeros(len(pool), dtype=np.int64)
    highest, stalled, last = -np.inf, 0, None
    while stalled < settings.stall_rounds and not search.watch.expired():
        program = linear_program(model, pool)
        solved = _solve_round(program, search)
        if solved is None:
            break
        solver, outcome, proof, x = solved
        candidates = _most_violated(model, x * program.column_scale, settings)
        new = candidates[~_nearly_parallel(model, candidates, pool, settings.parallel_tolerance)]
        exact = outcome.status == "Optimal"  # at a rougher point even binding cuts look slack
        idle = exact & (age >= settings.max_age) & (program.cut_slacks(x) > settings.slack_tolerance)
        pool = pool[~idle] + new
        age = np.concatenate([age[~idle], np.zeros(len(new), dtype=np.int64)]) + 1
        counts = {"cuts_computed": len(candidates), "cuts_added": len(new), "cuts_dropped": int(idle.sum())}
        search.record(solver, outcome.status, proof, outcome.iterations, cuts_active=len(pool), **counts)
        last = Solution(x * program.column_scale, proof)

        objective = program.cost_at(x) if exact else min(program.cost_at(x), proof.value)
        stalled = stalled + 1 if objective - highest <= settings.stall_tolerance * abs(objective) else 0
        highest = max(highest, objective)
        if not len(new):
            break  # further rounds would solve the same LP, less cuts that do not bind
    if last is not None and not search.infeasible:
        search.note_slack(last)
        search.restart = restart_from(last)
        # The last LP keeps little more than its binding cuts, which would leave a warm start unguarded.
        pool = guarded(pool, last.proof)
    search.cuts = CutSet(storable(model, pool, waiting), stored.cliques)


def _solve_round(program: LinearProgram, search: Search) -> tuple[str, highs.Outcome, Proof, Floats] | None:
    """The first HiGHS solver that gives a usable optimum. Failed attempts are recorded, bounds and all."""
    model = program.model
    for solver in highs.solvers_for(program):
        outcome = highs.solve(program, solver, search.watch)
        proof = None if outcome.duals is None else prove(model, program.multipliers(outcome.duals))
        x = outcome.x
        if proof is not None and x is not None and _usable(program.cost_at(x), solver, outcome.status, proof):
            return solver, outcome, proof, x
        search.record(solver, outcome.status, proof, outcome.iterations, cuts_active=len(program.pool))
        logger.info("HiGHS's %s gave no usable optimum (%s)", solver, outcome.status)
        if outcome.suggests_infeasibility:
            seek_ray(model, search)
        if search.over:
            return None
    search.note(f"HiGHS could not solve a round ({outcome.status})")
    return None


def _usable(objective: float, solver: str, status: str, proof: Proof) -> bool:
    """Optimal by HiGHS's word, or so nearly that the certificate agrees with the point's cost."""
    if status == "Optimal" and solver != highs.PRESOLVED:
        return True
    return status in ("Optimal", "Unknown") and proof.value >= objective - _TUNING.agreement * abs(objective)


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
