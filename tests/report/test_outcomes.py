"""Periods with no dispatch, units switched off, and conditions beyond demand."""

import json
import re
from dataclasses import replace
from datetime import datetime

import pandas as pd

import opf_assets
from opf_assets.grid import Changes
from opf_assets.grid.columns import Branch, Gen
from opf_assets.primal.results import NOT_REQUESTED, UpperResult
from opf_assets.report import band, drawing, picture
from opf_assets.result import Result
from opf_assets.settings import Settings
from opf_assets.solve import solve
from opf_assets.store.commit import commit
from opf_assets.store.history import report as stored
from opf_assets.store.records import Entry
from opf_assets.workflows.report import case_facts
from tests.formats.grids.samples import two_buses
from tests.report.conftest import CASE
from tests.report.support import download, made_up, pages, relieved, words
from tests.store import samples


def test_every_outcome_is_on_the_axis_and_in_the_table(home):
    entries = [made_up(hour, 50, 100, f"wide {hour}") for hour in range(12)]
    entries += [relieved(20 + hour, f"short {hour}", {2: -1.0 - hour}) for hour in range(12)]
    entries += [
        relieved(40, "dark", {3: -30.01, 8: 5}, mvar=2, status="infeasible", relief_floor_mva=29.99),
        made_up(41, 99, None, "open"),
    ]
    unsought = made_up(42, label="quick")
    entries.append(replace(unsought, result=Result(unsought.result.lower, UpperResult(NOT_REQUESTED, 0.0))))
    overview, page = pages(home, entries)

    chart, table = words(page, "bounds"), words(page, "periods")
    assert all(label in chart for label, _ in drawing.OUTCOMES.values())
    assert all(part in chart for part in ("Unserved", "Surplus", "Reactive", "Least miss"))
    assert "14 periods with no dispatch" in table
    parts = (
        "30.0 MW of demand unserved, a surplus of 5.0 MW and 2.0 MVAr out of balance at bus 4, bus 9, bus 1"
    )
    assert f"dark infeasible Power cannot reach all the demand {parts}" in table
    assert "12.0 MW of demand unserved at bus 3" in table and "short 0 " not in table
    assert "open no answer Ipopt gave up" in table and "wide 11 50.00%" in table
    attention = words(overview, "attention")
    assert f"{parts}. It is proved that no attempt can miss by less than 29.9 MW" in attention
    assert re.search("no dispatch was found in 12 of 27 periods.* The worst is short 11", attention)
    assert [row["outcome"] for row in download(page, "bounds")].count("needs_relief") == 12


def test_a_surplus_of_the_whole_system_is_no_fault_of_a_bus_or_of_the_users_dispatch(tmp_path, home):
    network = two_buses(tmp_path, "mpc.gen(:, PMIN) = 40;")  # 80 MW at least, for 100 MW of demand
    hours = pd.DataFrame({"time": [f"2027-03-01 0{hour}:00" for hour in range(3)]})
    given = hours.assign(**{"gen 1": 40, "gen 2": [40, 40, 60]})
    loads = hours.assign(scale=[0.5, 0.6, 1])
    opf_assets.bound_forecast(network, loads, dispatch=given, warehouse=opf_assets.Warehouse())
    _, page = pages(home, case=network.name)

    attention = words(page, "attention")
    assert attention.startswith("Needs attention Act The running units' minimum outputs are above demand")
    assert "2 hours of 1 Mar 2027 (00:00–02:00). Details What to do: Let units switch off" in attention
    assert "<code>--decommit</code>" in page
    assert "below 80.0 MW, and demand is 50.0 MW" in attention and "30.0 MW in the whole system" in attention
    assert "Your" not in attention and " bus " not in attention + words(page, "periods")
    lead = words(page, "lead")  # ours is 60 MW at 10 $/MWh and 40 at 50; theirs the other way round
    assert re.search(
        r"\$2,60[01] only for the 1 hour with a dispatch.*\$(799|800) .* 2 of 3 no dispatch", lead
    )
    (facts,) = case_facts(home)
    night, day = (picture.draw(facts.scenes[facts.history.timed[at]["bound_id"]], None) for at in (0, 2))
    assert not any(bus["ring"] or bus["broken"] for bus in night.buses)
    assert day.scale is None and "Price: 10.00 $/MWh at every bus" in words(page, "picture")


def test_a_day_shows_the_parts_of_one_relief(monkeypatch):
    monkeypatch.setattr(band, "MOST_STEPS", 1)
    reliefs = [(10, 9, 10, 0), (12, 1, 0, 12)]
    rows = [
        dict.fromkeys(("period_time", "local_time"), datetime(2027, 1, 1, hour))
        | {"outcome": "infeasible"}
        | dict(zip(("relief_mva", "relief_floor_mva", "shed_mw", "surplus_mw"), parts, strict=True))
        for hour, parts in enumerate(reliefs)
    ]
    (day,) = band.steps(rows)[0].itertuples()
    assert (day.relief_mva, day.relief_floor_mva, day.shed_mw, day.surplus_mw) == reliefs[1]


def test_limits_are_those_of_the_period_and_of_the_running_units(home):
    instance = samples.instance(CASE, 0.6)
    gen, branch, cost = (getattr(instance.network, name).copy() for name in ("gen", "branch", "gencost"))
    gen[1, Gen.PMAX], branch[5, Branch.RATE_A], cost[3, -1] = 120, 150, 1e5
    changes = Changes.between(instance.network, (1, 2, 3, 5), gen=gen, branch=branch, gencost=cost)
    instance = replace(instance, changes=changes, decommit=True)
    files = [{"kind": "availability", "source": "<wind>.csv", "sha256": "ab" * 32}]
    period = replace(made_up(1, label="noon", name=CASE).period, condition_files=json.dumps(files))
    entry = Entry(samples.case(CASE), instance, Settings(), solve(instance, None, Settings()), period=period)
    _, page = pages(home, [entry], CASE)

    limits = {
        row["element"]: row["limit"] for row in download(page, "binding-limits") if row["unit"] != "MVAr"
    }
    assert (limits["generator 2 at bus 1"], limits["branch 6, bus 4 to bus 5"]) == ("120.0", "150.0")
    assert "generator 4 at bus 4" not in limits
    lineage = words(page, "lineage")
    assert "Switched off 1 generator, by row: 4" in lineage
    assert f"Availability file <wind>.csv SHA-256 {'ab' * 32}" in lineage


def test_a_period_waits_until_its_own_conditions_are_solved(home):
    entry = made_up(1, label="noon")
    network = entry.instance.network
    commit(home.database, [entry])

    def waiting(change):
        with home.database.write() as db:
            db.run(f"UPDATE history.periods SET {change}")
            return stored.waiting_periods(db, network.name, network.version)

    changes = ("changes_id = ''", "changes_id = 'less wind'", "changes_id = '', waiting = 'a commitment'")
    assert [waiting(change) for change in changes] == [0, 1, 1]
