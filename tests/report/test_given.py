"""The user's own dispatch, on the two buses of the sample case: 100 MW, at 10 or at 50 $/MWh."""

import re
from dataclasses import replace

import pandas as pd
import pytest

import opf_assets
from opf_assets.report import picture
from opf_assets.workflows.report import case_facts
from tests.formats.grids.samples import two_buses
from tests.report.support import download, pages, words

NAME = '<b id="leak">cheap'


def test_the_saving_is_summed_over_local_days_and_broken_limits_are_marked(tmp_path, home):
    network = replace(two_buses(tmp_path), gen_names=(NAME, "dear"))
    periods = pd.DataFrame(
        [
            ("2027-03-01 23:00", 1, 40, 60, 200),  # a quarter at 3,400 $/h, against 1,000; then a hole
            ("2027-03-01 23:30", 1, 100, 0, 80),  # a quarter, repaired to the optimum of 1,800
            ("2027-03-01 23:45", 5, 250, 250, 200),  # infeasible
            ("2027-03-02 00:00", 1, 90, 10, 200),  # a quarter at 1,400
        ],
        columns=["time", "scale", "gen 1", "gen 2", "most"],
    )
    options = {
        "warehouse": opf_assets.Warehouse(),
        "forecast_options": opf_assets.ForecastOptions(time_zone="Asia/Tokyo"),
    }
    loads, given = periods[["time", "scale"]], periods[["time", "gen 1", "gen 2"]]
    limits = pd.DataFrame({"time": periods.time, NAME: periods.most})
    opf_assets.bound_forecast(network, loads, availability=limits, dispatch=given, **options)
    opf_assets.bound(network, loads, period="2027-03-02 00:00", **options)  # hides no rating
    overview, page = pages(home, case=network.name)

    second, first = download(page, "dispatch-days")
    sums = ("hours_costed", "cost_usd", "saving_usd", "most_saving_usd")
    assert (first["day"], second["day"]) == ("2027-03-01", "2027-03-02")
    assert [float(first[name]) for name in sums] == pytest.approx([0.5, 1300, 600, 600], abs=0.1)
    assert [float(second[name]) for name in sums] == pytest.approx([0.25, 350, 100, 100], abs=0.1)
    assert [first[status] for status in ("feasible", "repaired", "unrepaired")] == ["1"] * 3
    assert "1 Mar 2027. Your dispatch works as given in 1 and works after a repair in 1 of 3" in words(page)
    assert re.search(r"Cost of our dispatch \$70[01]\.\d\d .* Saving on yours \$(599|600)", words(overview))
    attention = words(overview, "attention")
    assert "no dispatch exists at 2027-03-01 23:45 JST" in attention
    assert "Your dispatch breaks limits at 2027-03-01 23:30 JST, but" in attention  # and not at 23:45
    assert "It breaks limits in 1 of 3 periods with a dispatch" in words(page, "given")
    assert all(label in words(page, "given") for label in ("Your cost", "Lower bound", "Ours saves"))

    (facts,) = case_facts(home)
    plan = picture.draw(facts.scenes[facts.history.broken[0]["bound_id"]], None)
    assert [bus["name"] for bus in plan.buses if bus["broken"]] == ["bus 1"]
    assert f"{NAME} at bus 1: output 100.0 MW 80.0 MW" in words(page, "picture") and NAME not in page


def test_an_overloaded_branch_is_marked(tmp_path, home):
    network = two_buses(tmp_path, "mpc.branch(1, RATE_A) = 50;")
    given = pd.DataFrame({"gen": [1, 2], "p_mw": [100, 0]})
    opf_assets.bound(network, dispatch=given, warehouse=opf_assets.Warehouse())
    _, page = pages(home, case=network.name)
    assert 'class="broken"><title>branch 1' in page
    assert [(row["kind"], row["limit_value"]) for row in download(page, "violations")] == [("rating", "50.0")]
    assert "Your dispatch works after a repair in 1 of 1 period. Over 1 h" in words(page, "given")
