"""Warehouses that are empty, stale, troubled or large. The results are made up."""

import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from benchmarks.report_size import made_up_hours
from opf_assets.grid import Outage
from opf_assets.report import band, calendar, charts, write_report
from opf_assets.report import pages as writing
from opf_assets.store.records import Origin
from opf_assets.workflows.ingest import register_cases
from opf_assets.workflows.report import history
from tests.report.support import download, made_up, pages, words
from tests.store.samples import SMALL, case

NOW = datetime.now(UTC)


def test_the_command_on_an_empty_folder(home):
    done = subprocess.run([sys.executable, "-m", "opf_assets.cli", "report"], capture_output=True, text=True)
    index = home.reports / "index.html"
    assert (done.returncode, done.stdout.strip(), done.stderr) == (0, str(index), "")
    assert "No bounds yet" in words(index.read_text())


def test_a_registered_case_with_no_bound_then_one(home):
    register_cases(home, [SMALL])
    assert "Registered, but not bounded yet" in words(pages(home)[0], "attention")
    overview, page = pages(home, [made_up(1, 99.999, 100.001, origin=Origin(dagster_run_id="run-7"))])
    assert "Nothing needs attention" in words(overview)
    assert "100.01 an hour 99.99 0.002%" in words(overview, "cases")
    assert "Dagster run run-7" in words(page, "lineage")
    assert "Clique of buses 2" in words(page, "pool")


def test_change_and_freshness_by_the_day_of_solving(home):
    register_cases(home, [SMALL])
    days = [NOW - timedelta(days=ago) for ago in (6, 5, 3, 3)]
    bounds = [(10, 50), (196, 200), (1, 300), (209, 220)]
    entries = [made_up(i, *bounds[i], label="peak", created_at=days[i]) for i in range(4)]
    overview, _ = pages(home, entries)
    assert "cost +10.0%, gap +3.00 points" in words(overview, "cases")
    assert "last bounded 3 days ago" in words(overview, "attention")
    home.config_path.write_text("[pipeline]\nmax_age_hours = 100\nmax_gap_percent = 4.5\n")
    attention = words(pages(type(home).at())[0], "attention")
    assert "Out of date" not in attention
    assert "over the 4.5% limit at peak. It reaches 5.00%" in attention


def test_troubles_are_ranked_and_replaced_ones_are_forgotten(home):
    infeasible, failed = {"status": "infeasible", "message": "too little power"}, {"status": "failed"}
    overview, page = pages(
        home,
        [
            made_up(1, None, None, "a", more=failed),
            made_up(2, 99, 100, "a"),
            made_up(3, 5, None, "a", more={"method": "tighten"}),
            made_up(4, 99, None, "b"),
            made_up(5, 101, 100, "c"),
            made_up(6, None, None, "d", more=infeasible),
            made_up(7, None, None, "e", more=infeasible),
            made_up(8, 1, 100, "a", outage=Outage((2,))),
        ],
    )
    attention = words(overview, "attention").partition("Looked for")[0]
    said = ["exists in 2 of 5 periods", "above our cost at c", "was found at b."]
    assert sorted(said, key=attention.index) == said
    assert "failed" not in attention and "limit" not in attention
    assert "Too little power" in words(page, "periods")
    assert "branch 2 off 99.00%" in words(page, "outages")


def test_the_loosest_branches_come_first(home):
    slack = np.zeros(20)
    slack[[0, 2, 5]] = 1, 3, 1e-5
    _, page = pages(home, [made_up(1, more={"cone_slack": slack})])
    assert words(page, "loosest").endswith("3 2 to 3 3.00 75.0% 1 1 to 2 1.00 25.0%")


def test_nothing_but_an_infeasible_period(home):
    only = made_up(1, None, None, "2027-01-01T00:00:00Z", NOW, more={"status": "infeasible"})
    _, page = pages(home, [only])
    assert "Proved infeasible" in words(page, "bounds")
    assert "No result has prices yet" in words(page)


def test_a_long_history_is_grouped_and_downloads_whole(home, monkeypatch):
    monkeypatch.setattr(band, "MOST_STEPS", 40)
    monkeypatch.setattr(history, "RECENT", 24)
    monkeypatch.setattr(calendar, "LEAST_DAYS", 3)
    monkeypatch.setattr(charts, "MOST_POINTS", 20)
    _, page = pages(home, made_up_hours(case(SMALL), 60, 1))
    assert "24 of the 60 periods" in words(page, "given") and "All 60 periods Each step is a day" in words(
        page
    )
    assert "Every hour" in words(page, "bounds") and "in 24 hours." in words(page, "output")
    assert len(download(page, "bounds")) == 60
    costs = [float(row["upper_bound"]) for row in download(page, "bounds")]
    daily = [float(row["upper_bound"]) for row in download(page, "daily-totals")]
    assert daily == pytest.approx([sum(costs[start : start + 24]) for start in (0, 24, 48)])
    assert "Narrowest to widest" in words(page, "gap-history")
    assert page.count("<details") < 30


def test_writers_race_and_a_failure_leaves_the_old_pages(home, monkeypatch):
    before = pages(home, [made_up(1)])
    with ThreadPoolExecutor(3) as threads:
        assert len(set(threads.map(write_report, [home] * 3))) == 1
    files = {path: path.read_text() for path in home.reports.rglob("*") if path.is_file()}
    whole = [text for path, text in files.items() if path.name != ".lock"]
    assert len(whole) == len(before) and all(text.endswith("</html>") for text in whole)

    def fill_the_disk(path, text, **_):
        path.write_bytes(text[:100].encode())
        raise OSError("No space left on device")

    monkeypatch.setattr(writing.Path, "write_text", fill_the_disk)
    with pytest.raises(OSError, match="No space"):
        write_report(home)
    assert {path: path.read_text() for path in home.reports.rglob("*") if path.is_file()} == files


def test_only_our_own_pages_of_vanished_cases_are_removed(home):
    folder = home.reports / "cases"
    folder.mkdir(parents=True)
    for name in (writing.page_name("gone"), "notes.html"):
        (folder / name).write_text("")
    write_report(home)
    assert [path.name for path in folder.iterdir()] == ["notes.html"]
