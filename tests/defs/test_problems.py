"""What is wrong in the working folder reaches the report."""

import threading

import pytest

from opf_assets.defs.instance import open_instance
from opf_assets.defs.server import serve
from opf_assets.defs.staleness import unreported_state
from opf_assets.errors import InputError, InputWarning
from opf_assets.report.pages import write_report
from opf_assets.workflows.home import Home
from opf_assets.workflows.ingest import register_cases
from opf_assets.workflows.pipeline.intake import take_in
from tests.defs.site import ONE_HOUR
from tests.report.support import words

AT_ONCE = "[pipeline]\nsettle_seconds = 0\n"


def attention(site):
    return words(write_report(site.home).read_text(), "attention")


def test_refused_files_are_named_with_their_line_and_cause_until_they_change(site):
    site.configure(AT_ONCE)
    site.drop(ONE_HOUR)
    bad = site.drop("time,total_mw\n2027-03-05 06:00,n/a\n", "<b>day.csv")
    site.drop("branch,status\n2,7\n", "branches/works.csv")
    site.drop("", "empty.csv")
    site.drop(ONE_HOUR, "availabilty/wind.csv")
    with pytest.warns(InputWarning, match="Did you mean availability"):
        take_in(site.home, "case9")
    text = attention(site)
    for expected in ("<b>day.csv, line 2", "n/a", "works.csv, line 2", "empty.csv is empty", "must wait"):
        assert expected in text
    assert "availabilty is not read" in text
    assert site.rows("SELECT kind FROM problems ORDER BY source") == [("refused",)] * 2 + [("unfinished",)]

    bad.write_text(ONE_HOUR)
    text = attention(site)
    assert "day.csv, line" not in text
    assert "day.csv: run opf refresh" in text


def test_a_refused_case_calls_for_a_new_report_and_so_does_its_repair(site, case9_text, tmp_path):
    path = tmp_path / "north.m"
    path.write_text(case9_text)
    register_cases(site.home, [path])
    assert unreported_state(site.instance, site.home) is None
    path.write_text(case9_text.replace("mpc.bus =", "mpc.buses ="))
    with pytest.raises(InputError):
        take_in(site.home, "north")
    assert f"Refused: {path}" in attention(site)
    assert unreported_state(site.instance, site.home)
    assert site.run("write_report").success
    assert unreported_state(site.instance, site.home) is None
    path.write_text(case9_text)
    take_in(site.home, "north")
    assert unreported_state(site.instance, site.home)
    assert site.rows("FROM problems") == []


def test_settings_and_files_for_no_registered_case_are_named(site, opf):
    site.configure("[cases.case_9.bound]\ndecommit = true\n[cases.case9.bound]\ndecomit = true")
    site.drop(ONE_HOUR, case="Case9x")
    for text in (opf("refresh").err, attention(site)):
        assert "case_9 is not a registered case, so the pipeline does not use its settings. Did you" in text
        assert "Case9x is not a registered case. Did you mean case9?" in text
        assert "Did you mean decommit?" in text


def test_dagster_has_its_settings_in_a_folder_with_brackets_or_does_not_start(tmp_path):
    home = Home.at(tmp_path / "grid [2027]")
    with open_instance(home) as instance:
        assert not instance.telemetry_enabled
    with pytest.raises(InputError, match="would not find its settings"):
        serve(home, 0, threading.Event(), print, print)


def test_a_folder_that_dagster_would_take_for_another_is_refused(tmp_path):
    with pytest.raises(InputError, match="Rename or move the folder"):
        open_instance(Home.at(tmp_path / "a%20b"))
