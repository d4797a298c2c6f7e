"""Conic solves that start from a nearby solution, on only the limits that are near binding."""

from dataclasses import dataclass

import numpy as np
import os

from opf_assets.arrays import Bools, Floats, Ints
from opf_assets.relaxation.conic_form import ConicForm, Point
from opf_assets.relaxation.interior.cones import depth
from opf_assets.relaxation.interior.method import InteriorPoint, Iterate
from opf_assets.relaxation.lagrangian import Proof, prove
from opf_assets.relaxation.model import ENDS
from opf_assets.relaxation.search import Search

TOLERANCE = 1e-5  # relative distance between the certificate and the estimated optimum at which to stop
_ACCEPTABLE = 5e-5  # the same, when the steps have ceased to make progress
_MOST_ITERATIONS = 90
_PATIENCE = 12  # iterations in which the error must shrink by a fifth
_NEAR_ROW, _NEAR_RATING = (
    0.15,
    0.3,
)  # slack, as a share of the limit, under which a limit is in the working set
E = os.environ.get


@dataclass(frozen=True, eq=False)
class WarmOutcome:
    status: str  # "Solved", "Infeasible", or why it gave up
    iterations: int
    x: Floats  # in per unit
    proof: Proof


def solve_warm(form: ConicForm, x: Floats, proof: Proof, search: Search) -> WarmOutcome:
    """Every iterate's proof is offered to the search, so giving up loses nothing."""
    program, model = form.program, form.model
    point, errors = form.point(x / form.scaling.columns, proof), list[float]()
    working, mu = _near_binding(form, point.x), _first_mu(form, point)
    working[_loose_current_limits(form, proof)] = True
    least_gap = 0.2 * TOLERANCE * _size(form, form.in_money(program.objective(point.x))) / form.scaling.money
    status = None
    while status is None:
        solver = InteriorPoint(program.restricted(working), Point(point.x, point.z[working]), mu)
        for iterate in solver.iterates(least_gap):
            point = Point(iterate.point.x, np.zeros(len(working)))
            point.z[working] = iterate.point.z
            multipliers = form.multipliers(point.z)
            latest = prove(model, multipliers)
            proof = max(proof, latest, key=lambda candidate: candidate.value)
            errors.append(_error(form, iterate, proof))
            if E("V"):
                print(
                    len(errors),
                    latest.value,
                    form.in_money(program.objective(point.x)),
                    f"{errors[-1]:.1e} mu {iterate.complementarity / solver.program.degree:.1e} rp {np.abs(iterate.residual).max():.1e} viol {-_slack_shares(form, point.x)[~working].min(initial=0):.1e}",
                )
            search.offer(proof)
            search.watch.progress(f"warm iteration {len(errors)}: {proof.value:,.2f} $/h")
            if latest.value > form.in_money(program.objective(point.x)):
                search.offer(prove(model, multipliers, ray=True))
            if (
                _slack_shares(form, point.x)[~working].min(initial=0.0) < -1e-4
                and len(errors) < _MOST_ITERATIONS
            ):
                working |= _near_binding(form, point.x)
                mu = max(iterate.complementarity / solver.program.degree, 1e-5)
                break
            if status := _verdict(errors, search):
                break
        else:
            status = "Solved" if errors and errors[-1] < _ACCEPTABLE else "NumericalError"
    return WarmOutcome(status, len(errors), point.x * form.scaling.columns, proof)


def _verdict(errors: list[float], search: Search) -> str | None:
    if search.infeasible:
        return "Infeasible"
    if errors[-1] < TOLERANCE:
        return "Solved"
    if search.watch.expired():
        return "Stopped"
    crawling = len(errors) > _PATIENCE and min(errors[-_PATIENCE:]) > 0.8 * errors[-_PATIENCE - 1]
    settled = len(errors) > 3 and _ACCEPTABLE > errors[-1] > 0.7 * errors[-4]
    if settled or crawling or len(errors) >= _MOST_ITERATIONS:
        return "Solved" if errors[-1] < _ACCEPTABLE else "InsufficientProgress"
    return None


def _error(form: ConicForm, iterate: Iterate, proof: Proof) -> float:
    """How far the proof may be from the optimum: its distance to the point's cost, plus that of the
    point's own infeasibility, both priced and plain."""
    cost = form.in_money(form.program.objective(iterate.point.x))
    priced = form.scaling.money * abs(iterate.point.z @ iterate.residual)
    return float((abs(cost - proof.value) + priced) / _size(form, cost) + 0.02 * np.abs(iterate.residual).max(initial=0.0))


def _size(form: ConicForm, cost: float) -> float:
    """What a relative error is relative to, even where power is free."""
    return max(abs(cost), 1e-3 * form.scaling.money)


def _loose_current_limits(form: ConicForm, proof: Proof) -> Ints:
    """The rows that limit currents which cost next to nothing, and so may drift to their limit at any time."""
    model, links = form.model, form.model.links
    cheap = (proof.tangent_weights * links.flow_scale**2 < 1e-4 * form.scaling.money)[: links.branch_count]
    blocks = (model.row_blocks[f"branch.current_{end}"] for end in ENDS)
    rows = [block.span.start + np.flatnonzero(np.isin(block.elements, model.grid.branches.rows[cheap])) for block in blocks]
    return form.model_rows.start + np.concatenate(rows)


def _first_mu(form: ConicForm, point: Point) -> float:
    """The further the instance has moved, in money, the further from the boundary to begin."""
    program, equalities = form.program, slice(form.program.equality_count)
    residual = (program.matrix @ point.x - program.limit)[equalities]
    moved = np.abs(point.z[equalities]) @ np.abs(residual) / program.degree
    mu = float(np.clip(float(E("MC", 2)) * moved, float(E("ML", 1e-5)), 1e-2))
    if E("V"):
        print("mu", mu, np.abs(residual).max())
    return mu


def _near_binding(form: ConicForm, x: Floats) -> Bools:
    near = np.full(len(form.program.limit), _NEAR_ROW)
    near[form.program.cone_rows()[1]] = _NEAR_RATING
    return _slack_shares(form, x) < near


def _slack_shares(form: ConicForm, x: Floats) -> Floats:
    """The relative slack of each row that may be left out: branch limits. −inf for all others."""
    program = form.program
    slack, shares = program.limit - program.matrix @ x, np.full(len(program.limit), -np.inf)
    thermal = program.cone_rows()[1]
    shares[thermal] = depth(slack[thermal])
    shares[form.branch_limits] = slack[form.branch_limits] / form.branch_limit_sizes
    return shares
