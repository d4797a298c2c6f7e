"""Conic solves on our own interior-point method, from a nearby solution or from a flat start."""

from dataclasses import dataclass

import numpy as np

from opf_assets.relaxation.proof.lagrangian import Proof, prove
from opf_assets.relaxation.proof.search import Search, Solution
from opf_assets.relaxation.solvers.conic_form import ConicForm, Point
from opf_assets.relaxation.solvers.interior.method import Iterate
from opf_assets.relaxation.solvers.working_set import WorkingSet


@dataclass(frozen=True)
class _Tuning:
    """Errors are estimates of the relative distance from the certificate to the optimum."""

    tolerance: float = 1e-5  # the error at which a solve stops
    acceptable: float = 5e-5  # the error that will do once the steps have ceased to make progress
    least_gap: float = 0.2  # tolerances. Aimed any nearer the boundary, steps cannot remove residuals
    # Error for each p.u. of imbalance, which counts even where its price is zero.
    residual_weight: float = 0.02
    cold_mu: float = 1.0  # of the order of the scaled costs, so a flat start is well inside the cones
    balanced: float = 2e-5  # p.u. A stall with a larger residual is how a barely infeasible instance looks
    most_iterations: int = 120  # several times what a solve needs
    running_off: float = 0.02  # share of the cost by which a proof exceeds it, before it is tried as a ray
    usual_output: float = 20.0  # p.u. Wider limits do not move a flat start
    patience: int = 15  # iterations over which progress is judged
    crawling: float = 0.8  # share of the error which, if left after those, ends the attempt
    settled: float = 0.7  # share of an acceptable error which, if left after three steps, is not worth more
    # Share of the cost. After a larger move any limit may bind, so all are carried.
    small_move_cost: float = 0.025
    small_move_power: float = 1.0  # p.u. at any one bus, to the same end
    free_price: float = 0.01  # of the usual price: a lower mean price says that power was free
    same_demand: float = 0.005  # a share of the demand. After a smaller move even such prices still hold
    far_demand: float = 0.1  # and after a larger one, without prices, a flat start is as good


_TUNING = _Tuning()


@dataclass(frozen=True, eq=False)
class Outcome:
    """How an attempt ended, with its last point and its best proof."""

    status: str  # "Solved", "Infeasible", or why it gave up
    iterations: int
    solution: Solution


@dataclass(frozen=True, eq=False)
class _Start:
    point: Point
    mu: float
    working: WorkingSet


def solve_interior(form: ConicForm, start: Solution | None, search: Search) -> Outcome:
    """Iterate until |cost − proved bound| / cost, plus the point's infeasibility, is within the tolerance.

    With no `start`, it starts flat. The last iterate's proof is returned in any case, so giving up loses
    nothing.
    """
    begin = _flat(form) if start is None else _near(form, start)
    point, working = begin.point, begin.working
    proof = start.proof if start else prove(form.model, form.model.no_multipliers())
    errors = list[float]()
    for iterate in working.iterates(
        point, begin.mu, lambda x: _TUNING.least_gap * _TUNING.tolerance * form.size(x), search.watch
    ):
        previous, point = point, iterate.point
        estimate, running_off = iterate.complementarity / form.size(point.x), False
        if estimate < _TUNING.acceptable or iterate.excess > _TUNING.running_off * form.size(point.x):
            latest, running_off = _checked(form, point, previous, search)
            proof = max(proof, latest, key=lambda candidate: candidate.value)
            estimate = abs(form.cost_at(point.x) - proof.value) / form.cost_scale(point.x)
        errors.append(estimate + _infeasibility(form, iterate))
        search.watch.progress(f"iteration {len(errors)}: relative error {errors[-1]:.1e}")
        if status := _verdict(errors, iterate, running_off, search):
            break
    else:
        status = "Solved" if errors and errors[-1] < _TUNING.acceptable else "NumericalError"
    if status != "Solved" and search.over:
        status = "Infeasible" if search.infeasible else "Stopped"
    if errors and not search.infeasible:
        proof = max(form.sparse_proof(point), proof, key=lambda candidate: candidate.value)
    return Outcome(status, len(errors) + working.widenings, Solution(point.x * form.scaling.columns, proof))


def _flat(form: ConicForm) -> _Start:
    """Voltages of 1, no flows, outputs in the middle of their ranges, and no multipliers."""
    variables = form.model.variables
    x, boxed = np.zeros(variables.count), np.r_[variables.outputs, variables.shares]
    lower, upper = variables.lower[boxed], variables.upper[boxed]
    x[variables.voltages] = 1.0
    x[boxed] = np.clip(
        (np.maximum(lower, -_TUNING.usual_output) + np.minimum(upper, _TUNING.usual_output)) / 2, lower, upper
    )
    return _Start(Point(x, np.zeros(len(form.program.limit))), _TUNING.cold_mu, WorkingSet(form))


def _near(form: ConicForm, start: Solution) -> _Start:
    point = form.point(start.x / form.scaling.columns, start.proof)
    if _prices_mislead(form, start):
        return _Start(point, _TUNING.cold_mu, WorkingSet(form))
    (moved, worst), mu = form.displacement(point), form.centring(point)
    far = moved > _TUNING.small_move_cost * form.size(point.x) or worst > _TUNING.small_move_power
    return _Start(point, mu, WorkingSet(form, None if far else Solution(point.x, start.proof)))


def is_worth_starting_from(form: ConicForm, start: Solution) -> bool:
    """Not if both its prices and its flows are far from today's, as those of a peak are from a night's."""
    return not (_prices_mislead(form, start) and _share_moved(form, start) > _TUNING.far_demand)


def _prices_mislead(form: ConicForm, start: Solution) -> bool:
    """The relaxation burns a surplus for free, so prices vanish while minimum outputs exceed the demand.

    Prices of zero make any move look small, and other prices are far from those of a surplus.
    """
    model, units = form.model, form.model.grid.units
    prices = start.proof.multipliers.rows[model.row_blocks["bus.balance_p"].span]
    was_free = np.abs(prices).mean() < _TUNING.free_price * form.scaling.money
    has_surplus = units.lower[: len(units)][~units.optional].sum() > model.grid.buses.pd.sum()
    return bool((was_free or has_surplus) and _share_moved(form, start) > _TUNING.same_demand)


def _share_moved(form: ConicForm, start: Solution) -> float:
    """The active power that the point leaves unbalanced, over the demand."""
    model = form.model
    missed = (model.matrix @ start.x - model.limit)[model.row_blocks["bus.balance_p"].span]
    return float(np.abs(missed).sum() / max(np.abs(model.grid.buses.pd).sum(), _TUNING.balanced))


def _checked(form: ConicForm, point: Point, previous: Point, search: Search) -> tuple[Proof, bool]:
    """What the point proves, and whether that is far above its own cost.

    The multipliers may then be running off along a ray, which they and their last step are tried as.
    """
    proof, cost = prove(form.model, form.multipliers(point.z)), form.cost_at(point.x)
    search.offer(proof)
    running_off = proof.value > cost + _TUNING.running_off * abs(cost)
    if running_off:
        for ray in (point.z, point.z - previous.z):
            search.offer(prove(form.model, form.multipliers(ray), ray=True))
    return proof, running_off


def _verdict(errors: list[float], iterate: Iterate, running_off: bool, search: Search) -> str | None:
    if search.infeasible:
        return "Infeasible"
    if errors[-1] < _TUNING.tolerance:
        return "Solved"
    since_long_ago = errors[-_TUNING.patience - 1 :]
    crawling = len(errors) > _TUNING.patience and errors[-1] > _TUNING.crawling * max(since_long_ago[:5])
    settled = len(errors) > 3 and _TUNING.acceptable > errors[-1] > _TUNING.settled * errors[-4]
    if settled or (crawling and not running_off) or len(errors) >= _TUNING.most_iterations:
        balanced = np.abs(iterate.residual).max() < _TUNING.balanced
        return "Solved" if errors[-1] < _TUNING.acceptable and balanced else "InsufficientProgress"
    return None


def _infeasibility(form: ConicForm, iterate: Iterate) -> float:
    """How far the point's cost may be from the optimum, relatively.

    That is its own infeasibility, both priced and plain, and the multipliers' infeasibility at the point,
    which a large current on a short branch magnifies.
    """
    priced = abs(iterate.point.z @ iterate.residual) + abs(iterate.point.x @ iterate.dual_residual)
    return float(
        priced / form.size(iterate.point.x) + _TUNING.residual_weight * np.abs(iterate.residual).max()
    )
