"""Both bounds against optima worked out on paper. The line is lossless, so the relaxation is exact."""

import math

import numpy as np
import pytest

from opf_assets.grid import Instance
from opf_assets.settings import Settings
from opf_assets.solve import solve
from tests.formats.grids.samples import dc_line, first_cost, two_buses


def importing(mw):
    """The cost when the cheap generator can deliver only so much."""
    return 10 * mw + 50 * (100 - mw)


OPEN = "mpc.branch(1, BR_STATUS) = 0;"
FLAT = "mpc.bus(:, [VMIN VMAX]) = 1;"
AT_3_DEGREES = 1000 * math.sin(math.radians(3))  # MW over x = 0.1 between two voltages of 1
LOAD = "mpc.gen(3, :) = [2 0 0 {} 1 100 1 0 -40]; mpc.gencost(3, :) = [2 0 0 2 30 0];"

OPTIMA = {
    "plain": ("", 1000),
    "padded polynomial": (first_cost("2 0 0 5 0 0 0.1 10 7"), 2007),
    "spare columns": (first_cost("2 0 0 2 10 0 99 99"), 1000),
    "constant cost": (first_cost("2 0 0 1 7 99"), 7),
    "negative cost": (first_cost("2 0 0 2 -10 0"), -1000),
    "piecewise": (first_cost("1 0 0 3 0 0 60 600 200 9000"), importing(60)),
    "piecewise past its end": (first_cost("1 0 0 3 0 0 10 100 20 300"), 100 + 90 * 20),
    "repeated point": (first_cost("1 0 0 3 0 0 0 0 200 2000"), 1000),
    "one point": (first_cost("1 0 0 2 30 7 30 7") + "mpc.gen(1, [PMIN PMAX]) = 30;", 7 + 70 * 50),
    "non-convex by rounding": (first_cost("1 0 0 3 0 0 100 1000.005 200 2000"), 1000.005),
    "reactive cost": (OPEN + "mpc.gencost(3:4, :) = [2 0 0 2 0 0; 2 0 0 2 3 0];", 5000 + 3 * 20),
    "negative demand": ("mpc.bus(1, PD) = -30;", 700),
    "negative reactance": ("mpc.branch(1, BR_X) = -0.1;", 1000),
    "no limits": ("mpc.gen(1, [PMAX QMAX QMIN]) = [Inf Inf -Inf];", 1000),
    "dc line": (OPEN + dc_line(0, 50, 1, 0.02), 10 * 50 + 50 * (100 - 48)),
    "dc line backwards": (OPEN + dc_line(-50, 0, ends="2 1"), importing(50)),
    "dc cost": (OPEN + dc_line(0, 50) + "mpc.dclinecost = [2 0 0 3 1 0 0];", importing(20) + 20**2),
    "dc piecewise cost": (
        OPEN + dc_line(0, 50) + "mpc.dclinecost = [1 0 0 3 0 0 30 60 50 2000];",
        importing(30) + 60,
    ),
    "dispatchable load": (LOAD.format("0 0"), 1400 - 40 * 30),
    # At half a MVAr for each MW, the 10 MVAr that are left serve 20 MW, each worth 30 and costing 20.
    "its power factor": (
        OPEN + LOAD.format("0 -20") + "mpc.gen(2, QMAX) = 30; mpc.gencost(2, COST) = 20;",
        120 * 20 - 20 * 30,
    ),
    # The curve q ≤ 100 − p leaves 80 MW at the 20 MVAr that only this generator can supply.
    "capability curve": (
        OPEN + "mpc.gen(1, [GEN_BUS PC1:QC2MAX]) = [2 0 100 -100 100 0 0]; mpc.gen(2, [QMIN QMAX]) = 0;",
        importing(80),
    ),
    "isolated bus": ("mpc.bus(3, 1:3) = [9 4 500]; mpc.branch(2, [1 2 4 11]) = [2 9 0.1 1];", 1000),
    "islands": (OPEN + "mpc.bus(1, PD) = 30;", 5300),
    "no reference": ("mpc.bus(1, BUS_TYPE) = PV;", 1000),
    "bus order": ("mpc.bus = mpc.bus([2 1], :);", 1000),
    "0/0 angle limits": (FLAT + "mpc.branch(1, [ANGMIN ANGMAX]) = 0;", 1000),
    "angle limits": (FLAT + "mpc.branch(1, [ANGMIN ANGMAX]) = [0 3];", importing(AT_3_DEGREES)),
    "one-sided angle limit, idle": (FLAT + "mpc.branch(1, ANGMIN) = -3;", 1000),
}
# Here the relaxation cannot see the angle, so only the upper bound is exact.
UPPER_OPTIMA = {
    "one-sided angle limit": (FLAT + "mpc.branch(1, ANGMAX) = 3;", importing(AT_3_DEGREES)),
    "two references": (FLAT + "mpc.bus(2, [BUS_TYPE VA]) = [REF -3];", importing(AT_3_DEGREES)),
}


@pytest.mark.filterwarnings("ignore:.*at isolated bus")
@pytest.mark.parametrize("name", [*OPTIMA, *UPPER_OPTIMA])
def test_both_bounds(tmp_path, name):
    code, optimum = (OPTIMA | UPPER_OPTIMA)[name]
    result = solve(Instance.of(two_buses(tmp_path, code)), None, Settings())
    assert result.upper.upper_bound == pytest.approx(optimum, rel=1e-5, abs=1e-3)
    assert result.lower.lower_bound <= optimum + 1e-9
    if name in OPTIMA:
        # The solvers' margin on currents costs the proof some cents where a line has no losses.
        assert result.lower.lower_bound == pytest.approx(optimum, abs=1.0)


@pytest.mark.parametrize("limits", ["0 200", "20 70", "0 Inf", "-Inf 500"])
def test_the_envelope_never_rises_above_a_rounded_curve(tmp_path, limits):
    rng, (least, most) = np.random.default_rng(5), map(float, limits.split())
    for _ in range(10):
        points = " ".join(f"{mw} {10 * mw + rng.uniform(0, 0.2)}" for mw in (10, 30, 60, 90))
        code = first_cost(f"1 0 0 4 {points}") + f"mpc.gen(1, [PMIN PMAX]) = [{limits}];"
        costs = Instance.of(two_buses(tmp_path, code)).grid.costs
        for power in np.clip([-1e4, 0, 0.1, 0.3, 0.45, 0.6, 0.9, 2, 1e4], least / 100, most / 100):
            envelope = (costs.segments.slope * power + costs.segments.intercept).max()
            assert envelope <= costs.curves[0].at(power) + 1e-7
