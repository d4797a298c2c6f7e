"""The power flows of all branch outages, beside lightsim2grid's, from an optimal dispatch, on one core.

    pip install lightsim2grid
    python -m benchmarks.outage_flows [--cases NAME ...] [--fresh]

Both take the outages that split nothing, since lightsim2grid passes over the others. It runs Newton's method
with KLU from the solved case, holds the set points, and returns voltages and flows. `flows_ms` is our screen
with no correction: the search for the centre, the factorisation, each power flow and its check.
`screen_ms` adds the corrections. Times are CPU milliseconds an outage, the least of three runs.
"""

import argparse
import time
import warnings
from collections.abc import Callable
from typing import TypeVar

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.recording import Row, Rows, Table, publish
from opf_assets.formats.cases import load_case
from opf_assets.grid import Instance, Network, Outage, SetPoints
from opf_assets.grid.columns import Branch, Bus, Gen
from opf_assets.grid.security import Security
from opf_assets.primal.given.completion import complete
from opf_assets.primal.outages.islands import Topology
from opf_assets.primal.outages.screening import NO_POWER_FLOW, screen
from opf_assets.primal.results import Dispatch
from opf_assets.primal.upper import solve_upper
from opf_assets.watch import Watch

CASES = ("case118", "case1354pegase", "case2869pegase")
GIVEN_SAMPLE = 30  # outages after which a given dispatch is completed, one at a time, as `opf study` does

Result = TypeVar("Result")


def timed(work: Callable[[], Result], count: int) -> tuple[float, Result]:
    seconds = []
    for _ in range(3):
        began = time.process_time()
        result = work()
        seconds.append(time.process_time() - began)
    return 1e3 * min(seconds) / count, result


def lightsim(network: Network, dispatch: Dispatch, rows: list[int]) -> tuple[float, int]:
    """Milliseconds an outage, and how many converged. `rows` count from 0."""
    from lightsim2grid.algorithm import AlgorithmType
    from lightsim2grid.lightsim2grid_cpp import ContingencyAnalysisCPP
    from lightsim2grid.network import init_from_matpower

    bus, gen, branch = network.bus.copy(), network.gen.copy(), network.branch.copy()
    bus[:, Bus.VM], bus[:, Bus.VA] = dispatch.vm_pu, dispatch.va_deg
    gen[:, Gen.PG], gen[:, Gen.QG] = dispatch.p_mw, dispatch.q_mvar
    gen[:, Gen.VG] = dispatch.vm_pu[network.bus_rows(gen[:, Gen.GEN_BUS])]
    with warnings.catch_warnings(action="ignore"):
        model = init_from_matpower({"baseMVA": network.base_mva, "bus": bus, "gen": gen, "branch": branch})
    is_transformer = (branch[:, Branch.TAP] != 0) | (branch[:, Branch.SHIFT] != 0)
    assert len(model.get_trafos()) == is_transformer.sum()
    number = np.argsort(np.argsort(is_transformer, kind="stable"))  # it lists the lines first
    voltage = dispatch.vm_pu * np.exp(1j * np.radians(dispatch.va_deg))
    assert np.abs(model.ac_pf(voltage.copy(), 10, 1e-8) - voltage).max() < 1e-5, "it reads another grid"

    def run() -> int:
        analysis = ContingencyAnalysisCPP(model)
        analysis.change_algorithm(AlgorithmType.NR_KLU)
        analysis.add_multiple_n1(number[rows].tolist())
        analysis.compute(voltage, 10, 1e-8)
        analysis.compute_flows()
        return int(np.abs(analysis.get_voltages()).any(axis=1).sum())

    return timed(run, len(rows))


def measure(case: str) -> Row:
    instance, security = Instance.of(load_case(case)), Security(())
    network, dispatch = instance.network, solve_upper(instance, Watch()).dispatch
    assert dispatch is not None
    every = {row: Outage((row + 1,)) for row in instance.grid.branches.rows.tolist()}
    topology = Topology(instance)
    outages = {row: outage for row, outage in every.items() if not topology.loss(outage).split}
    fixed = instance.in_emergency(security), dispatch, security.responses_mw(network)

    their_ms, their_converged = lightsim(network, dispatch, list(outages))
    flows_ms, plain = timed(lambda: screen(*fixed, outages, Watch(), corrections=0), len(outages))
    screen_ms, whole = timed(lambda: screen(*fixed, outages, Watch()), len(outages))
    given = SetPoints(
        dispatch.p_mw, dispatch.q_mvar, dispatch.vm_pu[network.bus_rows(network.unit_keys[:, 0])]
    )
    sample = list(outages.values())[:: max(len(outages) // GIVEN_SAMPLE, 1)]
    given_ms, _ = timed(
        lambda: [complete(instance.after(one), given, Watch()) for one in sample], len(sample)
    )
    return {
        "case": case,
        "outages": len(outages),
        "lightsim2grid_ms": round(their_ms, 3),
        "flows_ms": round(flows_ms, 3),
        "ratio": round(flows_ms / their_ms, 2),
        "screen_ms": round(screen_ms, 3),
        "screen_ratio": round(screen_ms / their_ms, 2),
        "lightsim2grid_converged": their_converged,
        "converged": len(outages) - sum(one.excess >= NO_POWER_FLOW for one in plain.suspects.values()),
        "secure_uncorrected": len(plain.witnesses.places),
        "secure": len(whole.witnesses.places),
        "given_ms": round(given_ms, 1),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", nargs="+", default=CASES)
    parser.add_argument("--fresh", action="store_true")
    given = parser.parse_args()
    rows = Rows("outage_flows", given.fresh)
    with threadpool_limits(1):
        for case in given.cases:
            if rows.find(case=case) is None:
                rows.add(measure(case))
    found = [row for row in rows.all() if row["case"] in given.cases]
    ratios = ", ".join(f"{row['ratio']} on {row['case']}" for row in found)
    summary = f"Our power flows and check, as a multiple of lightsim2grid's time: {ratios}."
    command = "python -m benchmarks.outage_flows"
    publish("outage_flows", command, Table.of(found), summary, trial=tuple(given.cases) != CASES)


if __name__ == "__main__":
    main()
