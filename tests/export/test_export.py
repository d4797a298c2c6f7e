"""Exported files, read back by a fresh HiGHS and by the case reader."""

import os
import re

import highspy
import numpy as np
import pytest

from opf_assets import InputError, InputWarning, Warehouse, bound, load_case
from opf_assets.cli import main
from opf_assets.formats.case_writer import write_case
from opf_assets.grid import Instance, Loads
from opf_assets.grid.columns import Branch, Bus, DcLine, Gen
from opf_assets.primal.feasibility import check_dispatch
from opf_assets.primal.results import Dispatch
from tests.primal.networks import library, random_case
from tests.verification.samples import congested_network, store_with_cliques


@pytest.fixture
def warehouse():
    return Warehouse(os.environ["OPF_HOME"])


def solved(path):
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    assert highs.readModel(str(path)) != highspy.HighsStatus.kError
    highs.run()
    return highs


def optimum(warehouse, bound_id, path):
    highs = solved(warehouse.export(bound_id, path))
    assert highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
    return highs.getObjectiveValue()


@pytest.mark.parametrize("method", ["cuts", "conic"])
def test_the_optimum_is_the_bound_cold_and_warm(warehouse, tmp_path, method):
    """The network has constant, quadratic, piecewise and reactive costs, and a DC line."""
    network = random_case(1)[0].network
    higher = Loads(network.bus[:, Bus.PD] + 0.2, network.bus[:, Bus.QD])
    for start, loads, off in (("cold", None, []), ("warm", higher, [4])):
        result = bound(network, loads, warehouse=warehouse, method=method, primal=False, gen_off=off)
        assert result.start == start
        for name in ("a.lp", "a.MPS"):
            assert optimum(warehouse, result.bound_id, tmp_path / name) == pytest.approx(
                result.lower_bound, rel=1e-4
            )
    assert sorted(path.name for path in tmp_path.iterdir()) == ["a.MPS", "a.lp"]


def test_clique_cuts_count_where_the_bound_used_them(warehouse, tmp_path):
    instance = library("5_pjm")
    tightened = store_with_cliques(warehouse, instance)
    cold = bound(instance.network, warehouse=warehouse, cold=True, primal=False)
    high = warehouse.result(tightened).result.lower.lower_bound
    assert high > cold.lower_bound * 1.001
    assert optimum(warehouse, tightened, tmp_path / "a.lp") == pytest.approx(high, rel=1e-4)
    assert re.search(r"cut_clique\d+:.*_pair\d_\d", (tmp_path / "a.lp").read_text())
    assert optimum(warehouse, cold.bound_id, tmp_path / "b.lp") == pytest.approx(cold.lower_bound, rel=1e-4)


def test_a_replayed_bound_is_at_most_the_optimum(warehouse, tmp_path):
    instance = library("14_ieee", 1.1)
    bound(instance.network, warehouse=warehouse, primal=False)
    result = bound(instance.network, instance.loads, warehouse=warehouse, method="replay")
    assert result.lower_bound <= optimum(warehouse, result.bound_id, tmp_path / "a.mps") <= result.upper_bound


def test_names_state_the_element_and_the_scale(warehouse, tmp_path):
    """The case has very short branches, whose columns are scaled."""
    instance = library("89_pegase")
    result = bound(instance.network, warehouse=warehouse, primal=False)
    highs = solved(warehouse.export(result.bound_id, tmp_path / "a.mps"))
    assert highs.getObjectiveValue() == pytest.approx(result.lower_bound, rel=1e-4)
    lp, solution = highs.getLp(), highs.getSolution()
    assert len(set(lp.row_names_)) == lp.num_row_
    value = {}
    for column, x in zip(lp.col_names_, solution.col_value, strict=True):
        name, _, scale = column.partition("_x")
        value[name] = x * float(scale or 1)
    assert len(value) == lp.num_col_
    assert set(value) != set(lp.col_names_)

    network = instance.network
    branches = [f"br{start}_{end}_c{circuit}" for start, end, circuit in network.branch_keys]
    losses = network.branch[:, Branch.BR_R] @ [value[f"l_{name}"] for name in branches]
    shunts = network.bus[:, Bus.GS] @ [value[f"v_bus{number}"] for number in network.bus_numbers]
    output = sum(value[f"p_gen{bus}_u{order}"] for bus, _, order in network.unit_keys)
    assert network.base_mva * (output - losses) - shunts == pytest.approx(result.total_load_mw)

    dual = dict(zip(lp.row_names_, solution.row_dual, strict=True))
    prices = [-dual[f"balance_p_bus{number}"] / network.base_mva for number in network.bus_numbers]
    assert np.median(prices / result.result.lower.affine.price_p) == pytest.approx(1, abs=0.01)


@pytest.mark.parametrize("scale", [1.0, 3.0])  # the ratings, then the generators, are too small
def test_an_infeasible_instance_gives_an_infeasible_lp(warehouse, tmp_path, scale):
    result = bound(congested_network(), library("5_pjm", scale).loads, warehouse=warehouse)
    with pytest.warns(InputWarning, match="proved infeasible"):
        path = warehouse.export(result.bound_id, tmp_path / "a.lp")
    assert solved(path).getModelStatus() == highspy.HighsModelStatus.kInfeasible
    with pytest.warns(InputWarning, match="no dispatch"):
        case = load_case(warehouse.export(result.bound_id, tmp_path / "a.m"))
    assert case.bus[:, Bus.PD].sum() == pytest.approx(1000 * scale)


def test_a_failed_result_gives_the_lp_without_cuts(warehouse, tmp_path):
    result = bound("pglib_opf_case5_pjm", warehouse=warehouse, method="replay")
    with pytest.warns(InputWarning, match="no lower bound"):
        assert 0 < optimum(warehouse, result.bound_id, tmp_path / "a.lp") < result.upper_bound


@pytest.mark.filterwarnings("ignore::opf_assets.errors.InputWarning")
def test_the_solved_case_is_feasible_at_the_stored_cost(warehouse, tmp_path):
    network = random_case(1)[0].network
    loads = Loads(network.bus[:, Bus.PD] + 0.2, network.bus[:, Bus.QD])
    result = bound(network, loads, warehouse=warehouse, branch_off=[9], gen_off=[4])
    case = load_case(warehouse.export(result.bound_id, tmp_path / "new folder" / "solved.m"))
    assert (case.branch[8, Branch.BR_STATUS], case.gen[3, Gen.GEN_STATUS]) == (0, 0)
    assert Loads.of(case).id == loads.id
    (line,) = case.dcline
    assert line[DcLine.PT] == pytest.approx(0.95 * line[DcLine.PF] - 1)
    active = np.append(case.gen[:, Gen.PG], [-line[DcLine.PF], line[DcLine.PT]])
    reactive = np.append(case.gen[:, Gen.QG], line[[DcLine.QF, DcLine.QT]])
    found = check_dispatch(
        Instance.of(case), Dispatch(case.bus[:, Bus.VM], case.bus[:, Bus.VA], active, reactive)
    )
    assert found.feasible
    assert found.cost == pytest.approx(result.upper_bound, rel=1e-12)
    assert case.gen[0, Gen.VG] == case.bus[0, Bus.VM] != 1


def test_bad_targets_are_refused_and_nothing_is_lost(warehouse, tmp_path, capfd):
    source = tmp_path / "mine.m"
    write_case(library("5_pjm").network, source)
    text, bound_id = source.read_text(), bound(source, warehouse=warehouse).bound_id
    (tmp_path / "folder.lp").mkdir()
    for name, cause in (("a.txt", "must end in"), ("mine.m", "solved from"), ("folder.lp", "cannot write")):
        with pytest.raises(InputError, match=cause):
            warehouse.export(bound_id, tmp_path / name)
    assert source.read_text() == text
    assert sorted(path.name for path in tmp_path.iterdir()) == ["folder.lp", "mine.m"]

    capfd.readouterr()
    with pytest.raises(SystemExit) as stop:
        main(["export", bound_id[:6], str(tmp_path / "a.lp")])
    assert (stop.value.code, capfd.readouterr().out) == (0, "")
    assert bound_id in (tmp_path / "a.lp").read_text().splitlines()[0]
