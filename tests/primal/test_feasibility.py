import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

from opf_assets.grid import Instance, Loads, Outage
from opf_assets.grid.columns import Branch, Bus, DcLine, Gen
from opf_assets.primal.feasibility import check_dispatch
from tests.primal.networks import random_case
from tests.verification.samples import edited


@pytest.mark.parametrize("seed", range(5))
def test_a_point_built_from_the_circuit_laws_passes_at_its_cost(seed):
    instance, dispatch = random_case(seed)
    p, q, rows = dispatch.p_mw, dispatch.q_mvar, instance.network.gencost
    cost = 1.5 * 20
    for row, power in zip([*rows[:6], *rows[7:13]], [*p[:6], *q[:6]], strict=True):
        cost += np.polyval(row[4:7], power) if row[0] == 2 else np.interp(power, row[4::2], row[5::2])
    check = check_dispatch(instance, dispatch)
    assert check.feasible and check.max_violation < 1e-12
    assert check.cost == pytest.approx(cost, rel=1e-12)


@pytest.mark.parametrize(
    ("edit", "named"),
    [
        (("bus", 3, Bus.GS, 50), "the active power balance at bus 9"),
        (("bus", 8, Bus.BS, 50), "the reactive power balance at bus 70"),
        (("bus", 1, Bus.VMAX, 0.97), "the voltage limit at bus 4"),
        (("bus", 1, Bus.VMIN, 1.03), "the voltage limit at bus 4"),
        (("bus", 2, Bus.VA, 0), "the reference angle at bus 17"),
        (("branch", 4, Branch.RATE_A, 0.01), "the rating of branch 5 (bus 52 to bus 8)"),
        (("branch", 0, Branch.ANGMAX, -20), "the angle limit of branch 1 (bus 30 to bus 4)"),
        (("branch", 0, Branch.ANGMIN, 20), "the angle limit of branch 1 (bus 30 to bus 4)"),
        (("gen", 3, Gen.PMAX, 30), "the active power limit of generator 4 at bus 52"),
        (("gen", 3, Gen.QMIN, 30), "the reactive power limit of generator 4 at bus 52"),
        (("gen", 4, Gen.QMIN, -9), "the power_factor constraint of generator 5 at bus 8"),
        (
            ("gen", 1, [Gen.QC1MAX, Gen.QC2MAX], -11),
            "the capability_upper constraint of generator 2 at bus 17",
        ),
        (
            ("gen", 1, [Gen.QC1MIN, Gen.QC2MIN], 11),
            "the capability_lower constraint of generator 2 at bus 17",
        ),
        (("dcline", 0, DcLine.LOSS0, 0), "the dc_loss constraint of DC line 1 at bus 4"),
        (("dcline", 0, DcLine.QMAXT, -12), "the reactive power limit of DC line 1 at bus 21"),
    ],
)
def test_each_kind_of_violation_is_named(edit, named):
    instance, dispatch = random_case(0)
    check = check_dispatch(Instance.of(edited(instance.network, *edit)), dispatch)
    assert (check.feasible, check.constraint) == (False, named)


@pytest.mark.parametrize(("extra_mw", "feasible"), [(0.9e-4, True), (1.1e-4, False), (-1.1e-4, False)])
def test_the_tolerance_is_a_millionth_per_unit(extra_mw, feasible):
    instance, dispatch = random_case(0)
    loads = Loads(instance.loads.pd_mw + extra_mw, instance.loads.qd_mvar)
    check = check_dispatch(replace(instance, loads=loads), dispatch)
    assert (check.feasible, check.max_violation) == (feasible, pytest.approx(abs(extra_mw) / 100))


def test_outages_count():
    instance, dispatch = random_case(0)
    assert not check_dispatch(replace(instance, outage=Outage(branches=(2,))), dispatch).feasible
    dispatch = replace(dispatch, p_mw=dispatch.p_mw + 5 * (np.arange(9) == 6))
    assert (
        check_dispatch(instance, dispatch).constraint == "the out-of-service output of generator 7 at bus 21"
    )


@pytest.mark.parametrize("field", ["vm_pu", "va_deg", "p_mw", "q_mvar"])
def test_values_that_are_no_numbers_or_missing_fail(field):
    instance, dispatch = random_case(0)
    good = getattr(dispatch, field)
    for values in (good[1:], *(np.r_[bad, good[1:]] for bad in (np.nan, np.inf, 1e300))):
        assert not check_dispatch(instance, replace(dispatch, **{field: values})).feasible


def test_the_check_loads_neither_ipopt_nor_its_model():
    code = "import sys, opf_assets.primal.feasibility; print(*sys.modules)"
    modules = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
    assert "cyipopt" not in modules and "primal.polar" not in modules
