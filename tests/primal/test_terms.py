"""Extra prices and rows on outputs, on one bus, where the merit order gives every figure."""

from dataclasses import replace

import numpy as np
import pytest

from opf_assets.grid import Instance, Loads
from opf_assets.grid.columns import Gen
from opf_assets.grid.terms import Terms
from opf_assets.primal.feasibility import check_dispatch, violations
from opf_assets.primal.search.commitment import dive
from opf_assets.primal.upper import solve_upper
from opf_assets.watch import Watch
from tests.primal.networks import one_bus


def five_units(terms, least_mw=0, decommit=False):
    """Of 100 MW each, at 10 to 50 $/MWh, for 250 MW. The first's cost is a curve."""
    network = one_bus(0, 0).network
    gen = network.gen.repeat(5, axis=0)
    gen[:, [Gen.PMIN, Gen.PMAX]] = least_mw, 100
    gencost = [[1, 0, 0, 2, 0, 0, 100, 1000]] + [[2, 0, 0, 2, price, 0, 0, 0] for price in (20, 30, 40, 50)]
    network = replace(network, gen=gen, gencost=np.array(gencost, float))
    return Instance(network, Loads([250], [0]), decommit=decommit).under(terms=terms)


def first_four_at_most(limit_mw):
    return Terms(weights=[(0, unit, 1) for unit in range(4)], limits=[limit_mw])


def test_a_price_is_paid_on_top_of_a_curve():
    result = solve_upper(five_units(Terms(prices=[25] + [0] * 9)), Watch())
    assert result.dispatch.p_mw == pytest.approx([50, 100, 100, 0, 0], abs=1e-4)
    assert (result.upper_bound, result.price_p[0]) == pytest.approx((50 * 35 + 2000 + 3000, 35))


def test_every_term_of_a_long_row_counts():
    result = solve_upper(five_units(first_four_at_most(220)), Watch())
    assert result.dispatch.p_mw == pytest.approx([100, 100, 20, 0, 30], abs=1e-4)


def test_the_check_names_a_broken_row():
    free, instance = solve_upper(five_units(Terms()), Watch()).dispatch, five_units(first_four_at_most(220))
    assert str(check_dispatch(instance, free)) == "the limit of row 1 on the outputs is violated by 0.3 p.u."
    (broken,) = violations(instance, free)
    assert (broken.kind, broken.value, broken.limit_value) == (
        "output_row",
        pytest.approx(250),
        pytest.approx(220),
    )


def test_the_dive_keeps_a_row_whose_first_unit_is_off():
    """The price puts the first unit out, and the row then calls for the last in place of the fourth."""
    terms = replace(first_four_at_most(210), prices=[90] + [0] * 9)
    result, off = dive(five_units(terms, least_mw=30, decommit=True), Watch(), relief=False)
    assert (off, result.upper_bound) == ((1, 4), pytest.approx(100 * 20 + 100 * 30 + 50 * 50))


def test_a_row_that_no_output_can_meet_leaves_no_point():
    assert solve_upper(five_units(Terms(limits=[-1.0])), Watch()).point is None
