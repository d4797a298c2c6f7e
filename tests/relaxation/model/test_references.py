"""Several reference buses fix the angles between them."""

from dataclasses import replace

import numpy as np
import pytest

import opf_assets as opf
from opf_assets.relaxation.certificate import Certificate
from opf_assets.verification.lagrangian import minimum


def with_second_reference(row, degrees):
    network = opf.load_case("case9")
    bus = network.bus.copy()
    bus[row, [opf.Bus.BUS_TYPE, opf.Bus.VA]] = 3, degrees
    return replace(network, bus=bus)


def test_a_branch_between_two_references_binds_the_bound(tmp_path):
    warehouse = opf.Warehouse(tmp_path)
    found = opf.bound(with_second_reference(3, -1.0), warehouse=warehouse)
    assert found.upper_bound == pytest.approx(5782.07, rel=1e-4)  # 5296.69 with one reference
    assert found.gap_percent < 1
    assert warehouse.verify(found.bound_id)


def test_tightening_ties_references_that_no_branch_joins(tmp_path):
    warehouse = opf.Warehouse(tmp_path)
    steps = opf.tighten(with_second_reference(1, -2.0), warehouse)
    assert steps.lower_bound.iloc[0] < 5297  # what case9 costs with one reference
    assert 5400 < steps.lower_bound.iloc[-1] <= steps.upper_bound.iloc[-1]
    assert warehouse.verify(steps.bound_id.iloc[-1])


def test_the_row_is_refused_where_an_angle_is_free():
    certificate = Certificate("bound", {"branch.reference": np.eye(9)[0]})
    assert minimum(opf.Instance.of(with_second_reference(3, -1.0)), certificate).faults == ()
    assert "does not hold" in minimum(opf.Instance.of(opf.load_case("case9")), certificate).faults[0]
