"""Commitments that HiGHS's MILP proposes. Its bound is no proof, and a proposal counts only once checked."""

import highspy
import numpy as np

from opf_assets.arrays import Bools
from opf_assets.coupled.solvers.master import Master, run
from opf_assets.relaxation.solvers.highs import QuietHighs
from opf_assets.watch import Watch

# Good commitments come from the root's heuristics, so the search is short and spends nothing on proving.
_OPTIONS: dict[str, int | bool] = {
    "mip_max_nodes": 60,
    "mip_pscost_minreliable": 0,
    "mip_detect_symmetry": False,
    "mip_heuristic_run_feasibility_jump": False,
}


def best_between(master: Master, start: Bools | None, gap: float, watch: Watch) -> Bools | None:
    """The best whole commitment found within the master's present limits, to a relative gap."""
    linked, highs = master.program.linked, QuietHighs()
    highs.passModel(master.highs.getLp())
    highs.changeColsIntegrality(
        len(master.on), master.on, np.full(len(master.on), highspy.HighsVarType.kInteger)
    )
    for name, value in (_OPTIONS | {"mip_rel_gap": gap}).items():
        highs.setOptionValue(name, value)
    if start is not None:
        highs.setSolution(len(master.on), master.on, 1.0 * start[linked.choices])
    run(highs, watch)
    if highs.getInfo().primal_solution_status != highspy.kSolutionStatusFeasible:
        return None
    return master.program.variables(np.array(highs.getSolution().col_value))[linked.x.on] > 0.5
