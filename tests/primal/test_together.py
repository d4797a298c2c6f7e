from dataclasses import replace

import numpy as np
import pytest
from scipy.sparse import csr_array, eye_array, kron

from opf_assets.grid import Instance, Loads, Outage
from opf_assets.grid.columns import Gen
from opf_assets.primal import together
from opf_assets.primal.feasibility import check_dispatch
from opf_assets.primal.model import stacked
from opf_assets.primal.model.stacked import Columns, Rows, Stack
from opf_assets.primal.together import solve_together
from opf_assets.watch import Watch
from tests.primal.networks import library, one_bus


def ramp_day(case):
    """Each unit may move a tenth of its range from one hour to the next."""
    network, scales = library(case).network, (1, 0.9, 0.8, 0.95, 1)
    own, gen = Loads.of(network), network.gen
    instances = [Instance(network, Loads(scale * own.pd_mw, scale * own.qd_mvar)) for scale in scales]
    moves = kron(eye_array(4, 5, k=1) - eye_array(4, 5), eye_array(len(gen), 2 * len(gen)))
    most = np.tile(0.1 * (gen[:, Gen.PMAX] - gen[:, Gen.PMIN]), 4)
    return Stack(instances, [1.0] * 5, Rows(moves, -most, most))


def two_periods(demands, ramp_mw, **more):
    """One unit at 30 $/MWh, whose output may rise by so much."""
    rows = Rows(csr_array([[-1.0, 0, 1, 0]]), np.array([-np.inf]), np.array([ramp_mw]))
    return Stack([one_bus(demand, 0) for demand in demands], [1.0, 1.0], rows, **more)


# From the tests of ExaModelsPower.jl.
@pytest.mark.parametrize(("case", "cost"), [("3_lmbd", 25384.366465), ("5_pjm", 78491.04247)])
@pytest.mark.parametrize("way", ["newton", "dense factors", "ipopt", "priced relief"])
def test_published_days_with_ramps(monkeypatch, case, cost, way):
    stack = ramp_day(case)
    if way == "dense factors":
        monkeypatch.setattr(stacked, "_DENSE_FROM", 0)
    elif way == "ipopt":
        monkeypatch.setattr(together, "NEWTON_FLAT", replace(together.NEWTON_FLAT, iteration_limit=0))
    elif way == "priced relief":
        stack = replace(stack, relief_price=1e4)
    result = solve_together(stack, Watch(), fall_back=way == "ipopt")
    assert (result.status, result.cost) == ("feasible", pytest.approx(cost, rel=1e-6))
    for instance, own in zip(stack.instances, result.instances, strict=True):
        assert check_dispatch(instance, own.dispatch).feasible


def test_given_points_are_a_start():
    stack = ramp_day("5_pjm")
    flat = solve_together(stack, Watch())
    again = solve_together(stack, Watch(), [one.dispatch for one in flat.instances])
    assert again.cost == pytest.approx(flat.cost) and again.iterations < flat.iterations


def test_columns_hours_and_multipliers_are_in_dollars_and_mw():
    """A quarter-hour and two hours. The unit must rise by 100 MW, and each MW past 60 costs 7 $."""
    rows = Rows(csr_array([[-1.0, 0, 1, 0, -1], [1, 0, 0, 0, 0]]), np.full(2, -np.inf), np.array([60.0, 600]))
    columns = Columns(np.zeros(1), np.array([500.0]), np.array([7.0]))
    result = solve_together(Stack([one_bus(200, 0), one_bus(300, 0)], [0.25, 2.0], rows, columns), Watch())
    assert result.cost == pytest.approx(30 * (0.25 * 200 + 2 * 300) + 7 * 40)
    assert (*result.columns, *result.multipliers) == pytest.approx((40, 7, 0))
    assert [one.price_p[0] for one in result.instances] == pytest.approx([30 - 7 / 0.25, 30 + 7 / 2])


def test_an_instance_of_no_hours_costs_nothing_and_a_unit_that_is_off_gives_zero():
    """After the loss of the first unit, the second may rise by 50 MW to meet all 300."""
    network = one_bus(0, 0).network
    gen, gencost = network.gen.repeat(2, axis=0), network.gencost.repeat(2, axis=0)
    gen[:, Gen.PMIN], gencost[0, -2] = 0, 10
    intact = Instance(replace(network, gen=gen, gencost=gencost), Loads([300], [0]))
    rows = Rows(csr_array([[0.0, -1, 0, 0, 9, 1, 0, 0]]), np.array([-50.0]), np.array([50.0]))
    result = solve_together(
        Stack([intact, intact.under(outage=Outage(generators=(1,)))], [1, 0], rows), Watch()
    )
    assert (result.cost, *result.multipliers) == pytest.approx((50 * 10 + 250 * 30, 20))
    assert result.instances[1].price_p == pytest.approx([20])  # what one more MW after the outage would cost


def test_relief_says_which_period_is_short():
    assert solve_together(two_periods((200, 300), 60), Watch()).instances == ()
    result = solve_together(two_periods((200, 300), 60, relief_price=1e4), Watch())
    assert (result.relieved, result.cost) == ((1,), None)
    assert result.instances[1].relief.shed_mw == pytest.approx(40, rel=1e-4)


def test_a_broken_row_is_not_believed(monkeypatch):
    monkeypatch.setattr(stacked.LinearRows, "implied", lambda rows, *_: np.ones(len(rows), bool))
    result = solve_together(two_periods((200, 300), 60), Watch())
    assert result.instances == () and result.status.endswith("row 1 is off by 40")


def test_no_time_no_start():
    assert solve_together(ramp_day("3_lmbd"), Watch(deadline=0)).status == "time limit: no solver was started"


@pytest.mark.parametrize(
    "wrong",
    [{"hours": [1.0]}, {"hours": [1.0, -1.0]}, {"instances": []}, {"columns": Columns(*np.ones((3, 1)))}],
)
def test_parts_that_do_not_fit_are_refused(wrong):
    with pytest.raises(ValueError, match="stack"):
        replace(two_periods((200, 300), 60), **wrong)
