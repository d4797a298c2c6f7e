"""Trials on seeded random grids. Each yields what went wrong. The tests run a few, random_grids.py many."""

from dataclasses import replace
from itertools import combinations

import numpy as np

from benchmarks.random_networks import degenerate_cases, random_case, random_features
from opf_assets.grid import Changes, Instance, Loads, Outage
from opf_assets.grid.columns import Branch, Cost, DcLine, Gen
from opf_assets.primal.upper import solve_upper
from opf_assets.relaxation.cutset import CutSet
from opf_assets.relaxation.results import WarmStart
from opf_assets.settings import Settings
from opf_assets.solve import solve
from opf_assets.verification import checks
from opf_assets.verification.lagrangian import minimum
from opf_assets.watch import Watch

LOWER_ONLY = Settings(primal=False)
REPLAY = Settings(method="replay", primal=False)


def failed_checks(instance, result):
    lower = result.lower
    found = [checks.check_status(lower, result.upper), *checks.check_upper(instance, result.upper)]
    if lower.certificate is not None:
        found += checks.check_proof(instance, lower, lower.certificate, minimum(instance, lower.certificate))
    return [f"unverified: {check.name}: {check.detail}" for check in found if not check.passed]


def above(bound, cost):
    return bound is not None and cost is not None and bound > cost + 1e-6 * max(abs(cost), 1.0)


def stored(instance, result):
    lower = result.lower
    return WarmStart(lower.cuts or CutSet(), lower.restart, None, (lower.certificate, instance.network))


def moved(instance, rng):
    """Other loads, and other limits for some units and branches."""
    network, loads = instance.network, instance.loads
    gen, branch = network.gen.copy(), network.branch.copy()
    gen[:4, Gen.PMAX] = np.maximum(gen[:4, Gen.PMAX] * rng.uniform(0.7, 1.3, 4), gen[:4, Gen.PMIN])
    gen[6, Gen.GEN_STATUS] = rng.random() < 0.5
    branch[:, Branch.RATE_A] *= rng.uniform(0.97, 1.3, len(branch))
    demand = Loads(loads.pd_mw * rng.normal(1, 0.01, len(loads.pd_mw)), loads.qd_mvar)
    return replace(instance, loads=demand, changes=Changes.between(network, gen=gen, branch=branch))


def cold_and_warm(seed):
    instance, rng = random_case(seed, random_features(seed))[0], np.random.default_rng(seed)
    first = solve(instance, None, Settings())
    yield from failed_checks(instance, first)
    if first.outcome != "gap":
        yield f"no gap on a feasible grid: {first.lower.message} {first.upper.status}"
        return
    later = moved(instance, rng)
    cold = solve(later, None, Settings())
    warm, replayed = (solve(later, stored(instance, first), how) for how in (LOWER_ONLY, REPLAY))
    if cold.outcome == "unknown":
        yield f"no answer: {cold.lower.message} {cold.upper.status}"
    for result in (cold, warm, replayed):
        yield from failed_checks(later, result)
        ruled_out = result.lower.status == "infeasible" and cold.upper.dispatch is not None
        if ruled_out or above(result.lower.lower_bound, cold.upper.upper_bound):
            yield "wrong bound"
    yield from shortfall(cold.lower, warm.lower)


def far_warm(seed):
    """A warm start from far away: other loads, a branch or a unit out, or costs that nearly cancel."""
    instance, rng = random_case(seed, random_features(seed))[0], np.random.default_rng([seed, 5])
    network, loads = instance.network, instance.loads
    branch, gencost = network.branch.copy(), network.gencost.copy()
    branch[rng.random(len(branch)) < 0.8, Branch.RATE_A] = 0
    if seed % 2:  # short branches
        branch[:, [Branch.BR_R, Branch.BR_X]] *= 10 ** rng.uniform(-3, 0, (len(branch), 1))
        branch[:, [Branch.RATE_A, Branch.TAP, Branch.SHIFT, Branch.ANGMIN, Branch.ANGMAX]] = 0
    gencost[:7, Cost.COST + 1] *= np.where(gencost[:7, Cost.MODEL] == 2, rng.choice([1, 1, 0, -1], 7), 1)
    instance = replace(instance, network=replace(network, branch=branch, gencost=gencost))
    warm = stored(instance, solve(instance, None, LOWER_ONLY))
    for outage in (Outage(), Outage(rng.integers(1, 11)), Outage((), rng.integers(1, 5))):
        demand = Loads(loads.pd_mw * rng.uniform(0.6, 1.1) * rng.normal(1, 0.1, 10), loads.qd_mvar)
        later = replace(instance, loads=demand, outage=outage)
        cold, warmed = (solve(later, start, LOWER_ONLY).lower for start in (None, warm))
        yield from shortfall(cold, warmed)


def shortfall(cold, warm):
    bounds = cold.lower_bound, warm.lower_bound
    if cold.status != warm.status or (None not in bounds and bounds[1] < bounds[0] - 1e-4 * abs(bounds[0])):
        yield f"warm below cold: {bounds} {[(one.engine, one.iterations) for one in warm.rounds]}"


def unlimited(seed):
    """Limits taken away at random. Every cost rises, so the optimum stays finite."""
    instance, rng = random_case(seed, random_features(seed))[0], np.random.default_rng([seed, 3])
    network = instance.network
    gen, lines, costs = network.gen.copy(), network.dcline.copy(), network.dclinecost[:0]
    for column, limit in ((Gen.PMAX, np.inf), (Gen.QMAX, np.inf), (Gen.QMIN, -np.inf)):
        gen[[0, 1, 2, 3, 5], column] = np.where(rng.random(5) < 0.5, limit, gen[[0, 1, 2, 3, 5], column])
    if rng.random() < 0.5:  # two lossless lines side by side
        lines = np.tile(lines, (2, 1))
        lines[:, DcLine.LOSS1] = 0
    for line in lines:
        limits = line[DcLine.PMIN : DcLine.QMAXT + 1]
        limits[:] = np.where(rng.random(6) < 0.7, [-np.inf, np.inf] * 3, limits)
    network = replace(network, gen=gen, gencost=network.gencost[: len(gen)], dcline=lines, dclinecost=costs)
    result = solve(instance := Instance.of(network), None, Settings())
    yield from failed_checks(instance, result)
    limited = np.nan_to_num(gen, posinf=1e4, neginf=-1e4), np.nan_to_num(lines, posinf=1e4, neginf=-1e4)
    near = solve(Instance.of(replace(network, gen=limited[0], dcline=limited[1])), None, LOWER_ONLY).lower
    found = result.lower.lower_bound
    if near.lower_bound is not None and (
        found is None or found < near.lower_bound - 1e-3 * abs(near.lower_bound)
    ):
        yield f"weak bound: {found} without limits, {near.lower_bound} with wide ones"
    if result.outcome == "unknown":
        yield f"no answer: {result.lower.message} {result.upper.status}"


def degenerate(seed):
    whole = random_case(seed)[0]
    warm = stored(whole, solve(whole, None, LOWER_ONLY))
    for name, instance in degenerate_cases(seed).items():
        cold = solve(instance, None, Settings())
        others = (solve(instance, warm, how) for how in (LOWER_ONLY, REPLAY, Settings("cuts", primal=False)))
        for result in (cold, *others):
            yield from (f"{fault} ({name})" for fault in failed_checks(instance, result))
            if result.outcome == "unknown":
                yield f"no answer: {name}: {result.lower.message} {result.upper.status}"
            if above(result.lower.lower_bound, cold.upper.upper_bound):
                yield f"wrong bound: {name}"


def every_commitment(seed):
    """Decommitment against each commitment solved by itself."""
    instance, rng = random_case(seed, random_features(seed))[0], np.random.default_rng([seed, 4])
    network, scale = instance.network, rng.uniform(0.3, 1.0)
    gen = network.gen.copy()
    gen[:4, Gen.PMIN] = rng.uniform(0, 45, 4)
    changes = Changes.between(network, committed=[5, 6][: rng.integers(1, 3)], gen=gen)
    loads = Loads(scale * instance.loads.pd_mw, instance.loads.qd_mvar)
    instance = Instance(network, loads, changes=changes, decommit=True)
    free = instance.optional_generators
    choices = [off for count in range(len(free) + 1) for off in combinations(free, count)]
    lowers = {off: solve(instance.committed(off), None, LOWER_ONLY).lower.status for off in choices}
    points = [solve_upper(instance.committed(off), Watch()) for off in choices if lowers[off] != "infeasible"]
    best = min((point.upper_bound for point in points if point.dispatch), default=None)
    result = solve(instance, None, Settings())
    yield from failed_checks(instance, result)
    if above(result.lower.lower_bound, best) or (best is not None and result.outcome == "infeasible"):
        yield "wrong bound"
    if result.outcome == "unknown":
        yield f"no answer: {result.lower.message} {result.upper.status}"
    found = result.upper.upper_bound
    if best is not None and (found is None or found > best + 5e-3 * abs(best)):
        yield f"poor commitment: {found} against {best}"
