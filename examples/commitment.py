"""Which generators should run at 60% load? Commitment binaries on top of cuts, solved by HiGHS.

The cuts are found once, at full load with every generator on. They describe branches and cost curves,
so they hold for any load and any commitment. Run it with `python examples/commitment.py`.
"""

import pyomo.environ as pyo

from opf_assets import Cost, Instance, Loads, Settings, load_case, m0_model, solve_instance

CASE = "pglib_opf_case24_ieee_rts"
LOAD_SHARE = 0.6


def add_commitment(model: pyo.ConcreteModel, no_load_cost: dict[int, float]) -> None:
    """A generator that is off produces nothing and saves the constant term of its cost."""
    model.on = pyo.Var(model.units, domain=pyo.Binary)
    model.limits_when_on = pyo.ConstraintList()
    for unit in model.units:
        for output in (model.Pg[unit], model.Qg[unit]):
            lower, upper = output.bounds
            output.bounds = min(lower, 0), max(upper, 0)
            model.limits_when_on.add(output >= lower * model.on[unit])
            model.limits_when_on.add(output <= upper * model.on[unit])
        model.cost.expr -= no_load_cost[unit] * (1 - model.on[unit])


def least_cost(model: pyo.ConcreteModel) -> float:
    pyo.assert_optimal_termination(pyo.SolverFactory("highs").solve(model))
    return pyo.value(model.cost)


def main() -> None:
    network = load_case(CASE)
    peak = Instance.of(network)
    cuts = solve_instance(peak, None, Settings(method="cuts", primal=False)).lower.cuts

    night = Instance(network, Loads(LOAD_SHARE * peak.loads.pd_mw, LOAD_SHARE * peak.loads.qd_mvar))
    model = m0_model(night, cuts)
    print(f"All generators on: {least_cost(model):,.0f} $/h")

    add_commitment(model, dict(enumerate(network.gencost[:, Cost.COST + 2], start=1)))
    print(f"Best commitment: {least_cost(model):,.0f} $/h")
    print("Generators off:", *(unit for unit in model.units if model.on[unit].value < 0.5))


if __name__ == "__main__":
    main()
