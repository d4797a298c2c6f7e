"""A trial of secure solves on seeded random grids, against all the outages stacked as one Ipopt problem.

python -m benchmarks.random_security [--fresh]
"""

from dataclasses import replace
from itertools import combinations

import numpy as np

from benchmarks.pyomo_ipopt import local_optimum
from benchmarks.random_grids import record_trials
from benchmarks.random_networks import LINKS, random_case, random_features
from benchmarks.random_trials import above
from opf_assets.grid import Changes, Conditions, Contingency, Instance, Loads, Outage, Security
from opf_assets.grid.columns import Branch, Bus, DcLine, Gen
from opf_assets.grid.problem import Problem
from opf_assets.grid.rules import UnitRules
from opf_assets.reference import secure_model
from opf_assets.settings import Settings
from opf_assets.solve import solve
from opf_assets.solve_problem import solve_problem
from opf_assets.verification.schedule.checks import check_schedule_result

FEATURES = (
    "decommit",  # of generators 2 to 4
    "generators",  # outages of generators, and of a generator with a branch
    "preventive",  # no response but that of the first generator and one more
    "periods",  # two or three, with ramps
    "unlimited",  # the first generator has no limits, and so no limit to its response
)
FREE = (2, 3, 4)
SEEDS = 60


def secure_features(seed):
    tosses = np.random.default_rng([seed, 6]).random(len(FEATURES))
    chosen = {feature for feature, toss in zip(FEATURES, tosses, strict=True) if toss < 0.45}
    return chosen - {"unlimited"} if "periods" in chosen else chosen


def secure_problem(seed, features):
    """Most of its outages can be secured, some at a cost. One may cut off demand."""
    rng, network = np.random.default_rng([seed, 7]), _network(seed, features)
    count, loads = rng.integers(2, 4) if "periods" in features else 1, Loads.of(network)
    changes = Changes(committed=(1, 5, 6) if "decommit" in features else ())
    periods = [
        Conditions(Loads(scale * loads.pd_mw, scale * loads.qd_mvar), changes=changes)
        for scale in rng.uniform(0.6, 1.0, count)
    ]
    rules = UnitRules.none(len(network.gen))
    if "periods" in features:
        ramps = rng.uniform(20, 60, len(network.gen))
        rules = replace(rules, ramp_up_mw_per_h=ramps, ramp_down_mw_per_h=ramps)
    outages = [Outage(int(row) + 1) for row in rng.choice(len(LINKS), 4, replace=False)]
    if "generators" in features:
        outages[2:] = [
            Outage((), int(rng.choice(FREE))),
            outages[3] | Outage((), int(rng.choice([1, *FREE]))),
        ]
    responses = rng.uniform(2, 20, len(network.gen))
    if "preventive" in features:
        responses *= np.isin(np.arange(len(responses)), [0, rng.integers(1, 4)])
    if "unlimited" in features:
        responses[0] = np.nan
    listed = [Contingency(f"c{place}", outage) for place, outage in enumerate(outages)]
    security = Security(listed, responses, emergency=rng.uniform(1.0, 1.2))
    return Problem(
        network, periods, np.ones(count), rules, decommit="decommit" in features, security=security
    )


def _network(seed, features):
    """The random case's limits lie close around one point, and would leave no outage with a dispatch."""
    of_case = [one for one in random_features(seed) if "unlimited" in features or "unlimited" not in one]
    network, rng = random_case(seed, of_case)[0].network, np.random.default_rng([seed, 8])
    bus, gen, branch, line = (getattr(network, name).copy() for name in ("bus", "gen", "branch", "dcline"))
    bus[:, [Bus.VMIN, Bus.VMAX]] = 0.9, 1.1
    rated = branch[:, Branch.RATE_A] > 0
    branch[:, Branch.RATE_A] = rated * (branch[:, Branch.RATE_A] + rng.uniform(10, 35, len(branch)))
    branch[:, [Branch.ANGMIN, Branch.ANGMAX]] += (-12, 12)
    line[:, DcLine.LOSS0] = 0
    if "unlimited" not in features:
        gen[0, [Gen.PMAX, Gen.QMIN, Gen.QMAX]] = 200, -100, 100
    return replace(network, bus=bus, gen=gen, branch=branch, dcline=line)


def stacked_cost(problem, set_aside, off):
    """Ipopt's, from the case's angles, with these generators off in each period. None if it fails."""
    periods = [replace(one, outage=Outage((), rows)) for one, rows in zip(problem.periods, off, strict=True)]
    model = secure_model(replace(problem, periods=periods, decommit=False), set_aside=set_aside)
    angles = dict(zip(problem.network.bus_numbers.tolist(), problem.network.bus[:, Bus.VA], strict=True))
    for block in (*model.period.values(), *model.after.values()):
        for bus in block.buses:
            block.va[bus].value = np.radians(angles[bus])
    for t, g in model.on:
        change = model.on[t, g].value - model.on[max(t - 1, 1), g].value
        model.start[t, g].fix(int(change > 0))
        model.stop[t, g].fix(int(change < 0))
    return local_optimum(model)


def _solved(problem):
    """One period is solved as `opf bound` does it."""
    if len(problem) > 1:
        return solve_problem(problem, None, Settings())
    instance = Instance.of(problem.network, problem.periods[0], problem.decommit, problem.security)
    return solve(instance, None, Settings()).secure


def against_the_stack(seed):
    """Yields what went wrong. With decommitment, the stack tries our commitment and each constant one."""
    problem = secure_problem(seed, secure_features(seed))
    result = _solved(problem)
    checks = check_schedule_result(problem, result).checks
    yield from (f"unverified: {check.name}: {check.detail}" for check in checks if not check.passed)
    labels = [one.label for one in problem.security.contingencies]
    set_aside = {labels[place] for place in result.security.places("unsecured")}
    all_on = ((),) * len(problem)
    ours = tuple(one.units_off for one in result.schedule.dispatches) if result.schedule else all_on
    choices = {ours, all_on}
    if problem.decommit:
        choices |= {(off,) * len(problem) for count in (1, 2, 3) for off in combinations(FREE, count)}
    costs = [cost for off in choices if (cost := stacked_cost(problem, set_aside, off)) is not None]
    if not costs:
        if result.schedule:
            yield "no reference: Ipopt finds no point of the stack"
        return
    best = min(costs)
    if above(result.lower_bound, best) or result.outcome == "infeasible":
        yield f"wrong bound: {result.lower_bound} against {best}"
    if result.outcome != "gap":
        yield f"no answer: {result.outcome}, though the stack costs {best}. {result.message}"
    elif result.upper_bound > best + 1e-4 * abs(best):
        yield f"dearer than the stack: {result.upper_bound} against {best}"
    for label in sorted(set_aside):
        if any(stacked_cost(problem, set_aside - {label}, off) is not None for off in {ours, all_on}):
            proved = result.security.findings[labels.index(label)].ray is not None
            yield f"{'wrong proof' if proved else 'needlessly unsecured'}: the stack secures {label} too"


if __name__ == "__main__":
    record_trials("random_security", {against_the_stack: SEEDS})
