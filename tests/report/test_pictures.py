"""The picture of the network, the calendar, and output by kind."""

import re
from dataclasses import replace
from datetime import date, datetime

import numpy as np
import pytest
from scipy.sparse import csr_array
from scipy.spatial.distance import pdist

from opf_assets.errors import InputError, InputWarning
from opf_assets.formats.coordinates import read_coordinates
from opf_assets.grid import Changes
from opf_assets.grid.columns import Branch, Gen
from opf_assets.report import atlas, calendar, layout, picture
from opf_assets.store.commit import commit
from opf_assets.store.records import Case
from opf_assets.workflows.report import case_facts
from tests.report.conftest import CASE
from tests.report.support import download, made_up, pages, relieved, words
from tests.store import samples


def drawn(home):
    (facts,) = case_facts(home)
    scene = next(iter(facts.scenes.values()))
    plan = picture.draw(scene, atlas.map_of(scene.network, facts.coordinates))
    return plan, dict(sorted((int(bus["name"].split()[1]), bus) for bus in plan.buses))


def give_coordinates(home, text, case=CASE):
    path = home.root / "coordinates" / f"{case}.csv"
    path.parent.mkdir(exist_ok=True)
    path.write_text(text)
    return path


def test_the_congested_line_and_the_prices_on_either_side(solved):
    (facts,) = case_facts(solved.home)
    plan = picture.draw(facts.scenes[facts.history.latest["bound_id"]], None)
    assert [branch["row"] for branch in plan.branches if branch["state"] == "binding"] == [6]
    shades = {bus["name"]: bus["shade"] for bus in plan.buses}
    assert [shades["bus 4"], shades["bus 5"]] == [picture.SHADES[-1], picture.SHADES[0]]


@pytest.mark.parametrize("mapped", [False, True])
def test_a_large_network_shows_the_part_that_matters(home, monkeypatch, mapped):
    monkeypatch.setattr(picture, "MOST_BUSES", 9)
    monkeypatch.setattr(picture, "MOST_WHOLE", 9)
    if mapped:
        give_coordinates(
            home, "bus,x,y\n" + "".join(f"{n},{n % 4},{n // 4}\n" for n in range(1, 15)), samples.SMALL
        )
    entry = relieved(1, "noon", {7: -5, 11: 1})
    network = entry.instance.network
    free = network.branch.copy()
    free[:, [Branch.RATE_A, Branch.ANGMIN, Branch.ANGMAX]] = 0  # a made-up point would break them all
    instance = replace(entry.instance, changes=Changes.between(network, branch=free))
    commit(home.database, [replace(entry, instance=instance)])
    _, buses = drawn(home)
    assert {8, 12} <= set(buses) and len(buses) < 14
    assert [number for number, bus in buses.items() if bus["ring"]] == [8, 12]
    assert buses[8]["ring"] > buses[12]["ring"]
    if mapped:  # all 20 branches lie behind the part
        page = pages(home)[1]
        name, path = re.search(r'<symbol id="(.*?)".*?d="(.*?)"', page, re.S).groups()
        assert f'<use href="#{name}"' in page and path.count("M") == 20


def test_a_layout_keeps_links_short_and_buses_apart():
    rng = np.random.default_rng(0)
    for count in (1, 2, 3, 12, 40):
        links = np.zeros((count, count))
        for bus in range(1, count):  # a forest
            links[bus, rng.integers(bus)] = rng.random() < 0.8
        places = layout.automatic(csr_array(links + links.T))
        start, end = np.nonzero(links)
        assert places.shape == (count, 2) and np.isfinite(places).all()
        assert (pdist(places) > 0.3).all() and (np.hypot(*(places[start] - places[end]).T) < 1.6).all()


def test_coordinates_place_the_buses_and_say_what_they_lack(home):
    give_coordinates(home, "Bus ID;name;lat;lng\n1;a;59,5;10\n2;b;59,5;12\n3;c;60,5;12\n4;d;60,5;10\n")
    _, page = pages(home, [made_up(1, name=CASE)], CASE)
    plan, buses = drawn(home)
    assert plan.shape == 1  # at 60° north, two degrees east are as far as one north
    assert [buses[n]["at"] for n in (1, 2, 3, 4, 5)] == [[6, 94], [94, 94], [94, 6], [6, 6], [6, 50]]
    assert "It lacks 1 bus," in words(page, "picture")


def test_a_case_brings_its_own_places_until_a_table_has_others(home):
    plain = made_up(1, name=CASE)
    commit(home.database, [plain])
    for seed, height in ((2, 9), (3, 1)):  # the newest file stands, and also places the older result
        places = [[0, 0], [1, 0], [1, height], [0, height], [np.nan, np.nan]]
        network = replace(plain.instance.network, bus_coordinates=places)
        entry = made_up(seed, name=CASE)
        commit(
            home.database,
            [replace(entry, case=Case(network), instance=replace(entry.instance, network=network))],
        )
    assert [bus["at"] for bus in drawn(home)[1].values()] == [[6, 94], [94, 94], [94, 6], [6, 6], [6, 50]]
    assert "from the case's file. It lacks 1 bus" in words(pages(home, case=CASE)[1], "picture")
    give_coordinates(home, "bus,x,y\n1,1,1\n2,0,0\n")
    assert drawn(home)[1][1]["at"] == [94, 6]


@pytest.mark.parametrize(
    ("text", "fault"),
    [
        ("bus,x,y\n1,0,0\n9,1,1\n", "line 3: .* has no bus '9'"),
        ("bus,x,y\n1,0,0\n2,1,\n", "line 3: y is empty"),
        ("bus,x,y\n1,0,0\n1,0,1\n", "line 3: bus 1 already has another place"),
        ("bus,lon,lat\n1,30,-100\n", "line 2: latitude is -100"),
        ("bus,x\n1,0\n", "must be bus, with x and y"),
    ],
)
def test_bad_coordinates_are_named(home, text, fault):
    with pytest.raises(InputError, match=fault):
        read_coordinates(give_coordinates(home, text), samples.case(CASE).network)


def test_bad_coordinates_cost_only_the_geography(home):
    give_coordinates(home, "bus,x,y\n1,0,0\n<b>,1,1\n")
    with pytest.warns(InputWarning, match="line 3"):
        _, page = pages(home, [made_up(1, name=CASE)], CASE)
    assert re.search("not used: .*line 3: .*'<b>'.*layout is automatic", words(page, "picture"))


def test_an_hour_of_the_calendar_shows_its_worst_period():
    periods = [
        ("2025-06-01T00:00", "infeasible", None),
        ("2027-01-01T00:00", "gap", 0.1),
        ("2027-01-01T05:00", "needs_relief", None),
        ("2027-01-01T05:30", "gap", 9),
        ("2027-01-03T23:00", "gap", 9),
    ]
    rows = [
        {"local_time": datetime.fromisoformat(time), "hours": 0.5, "outcome": outcome, "gap_percent": gap}
        for time, outcome, gap in periods
    ]
    made = calendar.calendar_of(rows, 5)
    cells = {at: made.key[kind][0] for at, kind in np.ndenumerate(made.cells) if kind != calendar.EMPTY}
    assert (made.first_day, made.cells.shape) == (date(2027, 1, 1), (3, 24))
    assert cells == {(0, 0): "Gap to 0.5%", (0, 5): "No dispatch found", (2, 23): "Gap over 5%"}


def test_numbered_periods_stand_24_to_a_day():
    rows = [
        {"period": str(n), "local_time": None, "outcome": "infeasible", "gap_percent": None} for n in (25, 72)
    ]
    made = calendar.calendar_of(rows, 5)
    assert made.first_day == 2 and np.argwhere(made.cells != calendar.EMPTY).tolist() == [[0, 0], [1, 23]]


def test_output_by_kind_with_curtailment_and_units_off(home):
    entry = made_up(1, label="noon", name=CASE)
    kinds, names = ("wind", "wind", "<i>coal", "<i>coal", "storage"), ("a", "b", "c", "<d>", "e")
    network = replace(entry.instance.network, gen_kinds=kinds, gen_names=names)
    gen = network.gen.copy()
    gen[:2, Gen.PMAX] = 30, 100
    instance = replace(
        entry.instance, network=network, changes=Changes.between(network, gen=gen), decommit=True
    )
    point = replace(entry.result.upper.dispatch, p_mw=[30, 75, 400, 0, -20], units_off=(4,))
    result = replace(entry.result, upper=replace(entry.result.upper, dispatch=point))
    _, page = pages(home, [replace(entry, case=Case(network), instance=instance, result=result)], CASE)

    rows = {row["kind"]: [float(cell) for cell in [*row.values()][3:]] for row in download(page, "output")}
    assert rows == {"wind": [105, 0, 25, 0], "<i>coal": [400, 0, 0, 1], "storage": [0, 20, 0, 0]}
    said = words(page, "output")
    assert "curtailed by 25.0 MW" in said and said.endswith("<d> <i>coal 4 200 1")
    assert "1 unit switched off: <d>." in words(page, "picture")
    assert "<i>coal" not in page and "<d>" not in page
