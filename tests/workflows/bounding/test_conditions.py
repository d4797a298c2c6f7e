"""Tables, decommitment and relief, through commands and the API, on a grid that is priced by hand."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import opf_assets
from opf_assets import InputError
from tests.workflows.bounding import grids

HOURS = pd.DataFrame({"time": ["night", "noon"], "bus": 2, "pd_mw": [50, 150]})  # and 10 MW at bus 3
MUST_RUN = pd.DataFrame({"gen": [2], "pmax_mw": [100], "pmin_mw": [40]})


def near(value):
    return pytest.approx(value, rel=2e-4)


def cheap_unit(night, noon):
    return pd.DataFrame({"time": ["night", "noon"], "gen 1": [night, noon]})


def saved(name, frame):
    frame.to_csv(name, index=False)
    return name


def results(ran):
    assert ran.status == 0, ran.err
    return [json.loads(line) for line in ran.out.splitlines()]


def test_only_changed_notices_a_revised_table_and_a_return_to_the_old_one(warehouse, opf):
    def bound(*limits):
        tables = ("--availability", saved("wind.csv", cheap_unit(*limits)))
        return results(opf("bound", "corridor.m", "--loads", loads, *tables, "--only-changed", "--json"))

    loads = saved("hours.csv", HOURS)
    first, revised, back = bound(40, 100), bound(40, 120), bound(40, 100)
    assert [one["upper_bound"] for one in first] == near([400 + 20 * 50, 1000 + 60 * 50])
    assert revised[0] == first[0] == back[0]
    assert [one[1]["lower_bound"] for one in (revised, back)] == near([1200 + 40 * 50, 4000])
    assert (len(warehouse.bounds()), bound(40, 100)) == (3, back)
    assert warehouse.latest_bounds()["bound_id"].tolist() == [one["bound_id"] for one in back]
    noon = revised[1]["bound_id"]
    assert warehouse.unit_limits(noon)["pmax_mw"].tolist() == [120, 100]
    (file,) = warehouse.lineage(noon)["condition_files"]
    assert (file["kind"], file["source"]) == ("availability", str(Path("wind.csv").resolve()))
    assert "wind.csv" in opf("lineage", noon).out
    assert warehouse.verify(noon)
    exported = opf_assets.load_case(warehouse.export(noon, "noon.m"))
    assert exported.gen[0, opf_assets.Gen.PMAX] == 120


def test_replay_is_never_above_the_optimum_of_other_limits(warehouse):
    """Certificates of a scarce fleet are far above the cost of a plentiful one."""
    rng = np.random.default_rng(0)
    opf_assets.bound_forecast("corridor.m", HOURS, availability=cheap_unit(10, 70), warehouse=warehouse)
    limits, demand = np.append(70, rng.uniform(70, 190, 5)), rng.uniform(100, 150, 6)
    hours = pd.DataFrame({"time": list("abcdef"), "bus": 2, "pd_mw": demand})
    wind = pd.DataFrame({"time": list("abcdef"), "gen 1": limits})
    optimum = np.array([grids.cost(mw + 10, limit) for mw, limit in zip(demand, limits, strict=True)])
    in_sql = warehouse.replay(warehouse.add_forecast("corridor.m", hours, availability=wind))["lower_bound"]
    assert in_sql[0] == near(optimum[0])
    assert in_sql[1:].isna().all()
    assert warehouse.replay(warehouse.add_forecast("corridor.m", hours))["lower_bound"].isna().all()
    replayed = opf_assets.bound_forecast(
        "corridor.m", hours, availability=wind, method="replay", primal=False, warehouse=warehouse
    )
    assert (replayed["lower_bound"] <= optimum).all()
    assert replayed["lower_bound"].to_numpy() == near(optimum)


def test_a_change_table_that_alters_units_is_replayed_period_by_period(warehouse):
    rows = [f"{label} 0 CT_TGEN 1 PMAX CT_REP {mw};" for label, mw in ((1, 80), (2, 140))]
    Path("fleet.m").write_text(
        "\n".join(["function chgtab = fleet", "define_constants;", "chgtab = [", *rows, "];"])
    )
    scarce = opf_assets.bound("corridor.m", "fleet.m", period="1", warehouse=warehouse)
    assert scarce.lower_bound == near(grids.cost(160, 80))
    in_sql = warehouse.replay(warehouse.add_forecast("corridor.m", "fleet.m"))["lower_bound"]
    assert (in_sql[0], pd.isna(in_sql[1])) == (near(scarce.lower_bound), True)


def test_tables_add_up_and_outages_override_them(warehouse):
    both_off = pd.DataFrame({"gen": [1, 2], "status": [1, 0]})
    derated = [pd.DataFrame({"branch": [row], "rate_mva": [40]}) for row in (1, 2)]
    found = opf_assets.bound("corridor.m", branches=derated, warehouse=warehouse)
    assert found.upper_bound == near(grids.cost(160, 80))
    assert warehouse.branch_limits(found.bound_id)["rating_mva"].tolist() == [40, 40, 100, 100, 100]
    assert [file["source"] for file in warehouse.lineage(found.bound_id)["condition_files"]] == [
        "DataFrame"
    ] * 2
    loads = opf_assets.Loads([0, 30, 10, 0], [0] * 4)
    assert (
        opf_assets.bound("corridor.m", loads, commitment=both_off, gen_off=[1], primal=False).outcome
        == "infeasible"
    )
    assert opf_assets.bound("corridor.m", loads, availability=MUST_RUN).upper_bound == near(40 * 50)


def test_a_period_that_a_table_lacks_is_refused_before_any_solve(warehouse, opf):
    wind = saved("wind.csv", cheap_unit(40, 100))
    for command in ("bound", "study"):
        ran = opf(command, "corridor.m", "--loads", "day.csv", "--availability", wind)
        assert (ran.status, "peak" in ran.err) == (2, True)
    assert warehouse.bounds().empty
    with pytest.raises(InputError, match="takes paths and DataFrames"):
        opf_assets.bound("corridor.m", availability={"gen 1": 5})


def test_renamed_units_give_the_same_table_another_meaning(warehouse):
    network = opf_assets.load_case("corridor.m")
    table = saved("wind.csv", pd.DataFrame({"time": ["noon"], "wind": [90]}))
    for names, cost in ((("wind", "gas"), grids.cost(160, 90)), (("gas", "wind"), 1600)):
        case = replace(network, gen_names=names)
        found = opf_assets.bound_forecast(case, availability=table, only_changed=True, warehouse=warehouse)
        assert found["upper_bound"].tolist() == near([cost])


def test_decommitment_is_a_question_of_its_own(warehouse, opf):
    files = ("--loads", saved("hours.csv", HOURS[:1]), "--availability", saved("units.csv", MUST_RUN))
    (fixed,) = results(opf("bound", "corridor.m", *files, "--only-changed", "--json"))
    (free,) = results(opf("bound", "corridor.m", *files, "--only-changed", "--json", "--decommit"))
    assert [fixed["lower_bound"], free["lower_bound"], free["upper_bound"]] == near([200 + 40 * 50, 600, 600])
    assert (fixed["units_off"], free["units_off"], free["decommit"]) == ([], [2], True)
    assert "units off    1: rows 2" in opf("bound", "corridor.m", *files, "--only-changed", "--decommit").out
    (replayed,) = results(opf("bound", "corridor.m", *files, "--json", "--decommit", "--method", "replay"))
    assert replayed["lower_bound"] <= 600
    assert warehouse.verify(free["bound_id"])
    assert (
        opf_assets.load_case(warehouse.export(free["bound_id"], "free.m")).gen[1, opf_assets.Gen.GEN_STATUS]
        == 0
    )
    kept = pd.DataFrame({"gen": [2], "status": [1]})
    found = opf_assets.bound("corridor.m", HOURS[:1], availability=MUST_RUN, commitment=kept, decommit=True)
    assert (found.lower_bound, found.units_off) == (near(2200), ())


def test_relief_is_told_in_words(warehouse, opf):
    text = opf("bound", "corridor.m", "--branch-off", "3").out
    assert "10.00 MW of demand not served" in text
    assert "bus 3: 10.00 MW short" in text
    assert "no dispatch exists with less relief than 9.99 MVA" in text
    light = saved("light.csv", pd.DataFrame({"bus": [2], "pd_mw": [5]}))
    text = opf("bound", "corridor.m", "--loads", light, "--availability", saved("units.csv", MUST_RUN)).out
    assert "25.00 MW of generation with nowhere to go" in text
    assert "--decommit" in text
    (bare,) = results(opf("bound", "corridor.m", "--branch-off", "3", "--no-relief", "--json"))
    assert (bare["outcome"], bare["relief_mva"]) == ("infeasible", None)
    found = opf_assets.bound("corridor.m", branch_off=[3], warehouse=warehouse)
    stored = warehouse.relief(found.bound_id)
    pd.testing.assert_frame_equal(stored[found.relief.columns], found.relief)
    assert warehouse.verify(found.bound_id)


def test_a_study_ranks_by_relief_and_resumes_only_under_the_same_tables(warehouse, opf):
    def study(noon):
        return opf_assets.study(
            "corridor.m", HOURS[1:], availability=cheap_unit(0, noon), n_1=True, primal=True,
            contingencies="changes.m", warehouse=warehouse,
        )  # fmt: skip

    first = study(120)
    worst = first.ranking[:3]
    assert worst["contingency"].tolist() == ["7", "8", "branch 3"]
    assert worst["relief_mva"].tolist() == pytest.approx([60, 40, 10], abs=0.01)
    assert set(worst["verdict"]) == set(worst["outcome"]) == {"infeasible"}
    assert first.ranking["least_cost_increase"][3] == pytest.approx(20 * 40, abs=2)
    assert study(120).study_id == first.study_id != study(121).study_id


def test_n_1_covers_a_branch_that_only_a_table_puts_in_service(warehouse):
    ranking = opf_assets.study(
        "corridor.m", branches=pd.DataFrame({"branch": [5], "status": [1]}), n_1=True
    ).ranking
    assert set(ranking["contingency"]) == {f"branch {row}" for row in range(1, 6)}
    assert "infeasible" not in set(ranking["verdict"])


def test_a_case_has_its_own_options_and_costs(warehouse, opf):
    Path("download.csv").write_text("when,TOWN,ALL\n2026-03-02 10:00,50,999\n")
    Path("opf.toml").write_text(
        "[bound]\nprimal = false\n[cases.other.bound]\nprimal = true\n"
        '[cases.corridor.forecasts]\nmap = { when = "time", TOWN = "bus 2", ALL = "skip" }\n'
    )
    (found,) = results(opf("bound", "corridor.m", "--loads", "download.csv", "--costs", "uniform", "--json"))
    assert (found["outcome"], found["lower_bound"]) == ("lower_only", near(60))
    assert warehouse.lineage(found["bound_id"])["costs_source"] == "uniform"
    names = {"when": "time", "TOWN": "bus 2", "ALL": "skip"}
    assert opf_assets.bound("corridor.m", "download.csv", map=names, primal=False).lower_bound == near(600)
    with pytest.raises(InputError, match="CITY"):
        opf_assets.bound("corridor.m", "download.csv", map=names | {"CITY": "bus 3"})
    for text, message in (
        ("[cases.corridor]\nprimal = true", "cases.NAME.TABLE"),
        ("[cases.corridor.bound]\nprimel = true", "[cases.corridor.bound]: there is no"),
    ):
        Path("opf.toml").write_text(text)
        assert message in opf("bound", "corridor.m").err
