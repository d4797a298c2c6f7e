"""Several reference buses fix the angles between them."""

from dataclasses import replace

import numpy as np
import pytest

import opf_assets as opf
from opf_assets.relaxation.certificate import Certificate
from opf_assets.verification.lagrangian import minimum
from tests.relaxation.support import two_buses

WITH_ONE_REFERENCE = 5296.686524  # MATPOWER's cost of case9, in benchmarks/reference/matpower_results.csv


def with_second_reference(row, degrees):
    network = opf.load_case("case9")
    bus = network.bus.copy()
    bus[row, [opf.Bus.BUS_TYPE, opf.Bus.VA]] = 3, degrees
    return replace(network, bus=bus)


def test_a_branch_between_two_references_binds_the_bound(tmp_path):
    """At 1° and 1.1 p.u. at both ends, a line of 0.0576 p.u. limits the cheap unit's power."""
    network = two_buses(100, [(0, 200, 10, 0), (0, 200, 30, 0)]).network
    bus, gen = network.bus.copy(), network.gen.copy()
    bus[1, [opf.Bus.BUS_TYPE, opf.Bus.VA]], gen[1, opf.Gen.GEN_BUS] = (3, -1.0), 2
    carried = 100 * 1.1**2 * np.sin(np.radians(1)) / 0.0576
    cost, warehouse = 10 * carried + 30 * (100 - carried), opf.Warehouse(tmp_path)
    found = opf.bound(replace(network, bus=bus, gen=gen), warehouse=warehouse)
    assert (found.lower_bound, found.upper_bound) == pytest.approx((cost, cost), rel=1e-5)
    assert warehouse.verify(found.bound_id)


def test_tightening_ties_references_that_no_branch_joins(tmp_path):
    warehouse = opf.Warehouse(tmp_path)
    steps = opf.tighten(with_second_reference(1, -2.0), warehouse)
    assert steps.lower_bound.iloc[0] <= WITH_ONE_REFERENCE
    assert 1.02 * WITH_ONE_REFERENCE < steps.lower_bound.iloc[-1] <= steps.upper_bound.iloc[-1]
    assert warehouse.verify(steps.bound_id.iloc[-1])


def test_the_row_is_refused_where_an_angle_is_free():
    certificate = Certificate("bound", {"branch.reference": np.eye(9)[0]})
    assert minimum(opf.Instance.of(with_second_reference(3, -1.0)), certificate).faults == ()
    assert "does not hold" in minimum(opf.Instance.of(opf.load_case("case9")), certificate).faults[0]
