"""Secure results on the pages.

Power at 10 $/MWh crosses two lines of 60 MVA to 110 MW of demand, beside power at 50 $/MWh. With a response
of 10 MW, only 70 MW may cross, so security costs 40 MW at 40 $/MWh. A third line alone feeds 10 MW.
"""

import re

import pandas as pd
import pytest

import opf_assets
from opf_assets.report import write_report
from opf_assets.report.pages import page_name
from tests.formats.grids.samples import two_buses
from tests.report.support import LEAK, download, words

THIRD_BUS = """
mpc.bus = [mpc.bus; 3 1 10 0 0 0 1 1 0 230 1 1.1 0.9];
mpc.branch = [1 2 0 0.01 0 60 0 0 0 0 1 -360 360; 1 2 0 0.01 0 60 0 0 0 0 1 -360 360;
    2 3 0 0.01 0 0 0 0 0 0 1 -360 360];
"""
TWIN, SPUR = f"={LEAK} twin", f"spur {LEAK}"


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("secure")
    warehouse, network = opf_assets.Warehouse(folder), two_buses(folder, THIRD_BUS)
    hours = pd.DataFrame({"time": ["2024-03-01 06:00", "2024-03-01 07:00"]})
    plain = {"dispatch": hours.assign(**{"gen 1": 110, "gen 2": 0}), "warehouse": warehouse}
    secure = plain | {"contingencies": pd.DataFrame({"contingency": [TWIN, SPUR], "branch": [1, 3]})}
    opf_assets.bound_forecast(network, hours.assign(scale=1), **plain)
    opf_assets.bound_forecast(network, hours.assign(scale=1), **secure)
    opf_assets.schedule(network, hours.assign(scale=1), **secure)
    write_report(warehouse.home)
    return warehouse.home, network.name


def page_of(site, twin):
    home, name = site
    return (home.reports / "cases" / page_name(name, twin)).read_text()


def dollars_after(label, text):
    return float(re.search(rf"{label} \$([\d,]+)", text)[1].replace(",", ""))


def test_secure_and_plain_results_have_a_page_each(site):
    plain, secure = page_of(site, False), page_of(site, True)
    assert dollars_after("Cost of our dispatch", words(plain, "lead")) == pytest.approx(2200, abs=2)
    assert dollars_after("Cost of our secure dispatch", words(secure, "bounds")) == pytest.approx(5400, abs=2)
    assert dollars_after("Cost of our secure schedule", words(secure, "lead")) == pytest.approx(5400, abs=2)
    for page, kind in ((plain, "False"), (secure, "True")):
        assert [row["secure"] for row in download(page, "bounds")] == [kind] * 2
    assert page_name(site[1], True) in plain and page_name(site[1]) in secure
    assert "take no account of outages" in words(plain) and "Security against" not in plain
    assert "10.00 $/MWh" in words(plain, "prices") and "$/MWh" not in words(secure)
    overview = words((site[0].reports / "index.html").read_text(), "cases")
    assert re.search(r"no outages 1 Mar 2024 2,20\d .* secure 2 h from .* 5,40\d", overview)


@pytest.mark.parametrize("section", ["security", "day"])
def test_hours_and_schedules_say_what_security_costs_and_which_outages_matter(site, section):
    page = page_of(site, True)
    said, drawn = words(page, section), re.search(rf'<section id="{section}".*?</section>', page, re.S)[0]
    assert "survives 1 of the 2 listed outages" in said
    assert dollars_after("That costs", said) == pytest.approx(3200, abs=2)
    assert re.search(r"Assumed: .*5 ?%", said)
    assert re.search(
        rf"1 outage left unsecured .* {SPUR} branch 3, bus 2 to bus 3 .*10.* MW at bus 3.* 1 outage that",
        said,
    )
    assert re.search(rf"1 outage that binds .* {TWIN} branch 1, bus 1 to bus 2 .*branch 2", said, re.I)
    assert f"fails 1 outage that ours survives ↓ CSV {TWIN}." in said
    marks = set(re.findall(r'class="([\w-]+)[ \w]*"><title>branch (\d)', drawn))
    assert marks == {
        ("lost-binding", "1"),
        ("lost-given_fails", "1"),
        ("limiting", "2"),
        ("lost-unsecured", "3"),
    }
    assert LEAK not in page


def test_an_insecure_dispatch_is_not_called_the_cheaper(site):
    page = page_of(site, True)
    for section in ("lead", "bounds"):
        assert "Saving on yours – yours can cost less, but it fails outages" in words(page, section)
    assert "saves" not in words(page, "day") and "Your dispatch fails 1 outage" in words(page, "attention")
    assert [row["contingency"] for row in download(page, "outages-binding")] == [f"'{TWIN}"]
