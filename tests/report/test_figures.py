"""The pages of real solves, against published figures for PJM's five-bus case."""

import hashlib
import re

import pytest

from tests.report.support import download, words


@pytest.fixture
def page(solved):
    (path,) = (solved.home.reports / "cases").glob("*.html")
    return path.read_text()


@pytest.fixture
def overview(solved):
    return (solved.home.reports / "index.html").read_text()


def test_overview_puts_the_infeasible_hour_first_and_compares_with_the_day_before(overview):
    attention = words(overview, "attention")
    assert re.search(r"^Needs attention Act \S+ Demand and losses .*? at 2025-01-12 17:00 UTC", attention)
    assert "over the 5% limit" in attention
    # PGLib's BASELINE.md: 1.7552e4 $/h, and an SOC gap of 14.55%.
    assert re.search(r"17,552 1 of 2 hours 14,9\d\d 14\.5\d%", words(overview, "cases"))
    assert re.search(r"cost \+.* against 2025-01-11 18:00 UTC", words(overview, "cases"))


def test_binding_limits_and_prices(page):
    # Li and Bo, "Small test systems for power system economic studies": line D-E is congested at 240 MVA,
    # the two units at A run flat out, and the marginal units at C and E cost 30 and 10 $/MWh.
    limits = {(row["kind"], row["element"], row["side"]): row for row in download(page, "binding-limits")}
    assert [key[1] for key in limits if key[0] == "Branch rating"] == ["branch 6, bus 4 to bus 5"]
    assert float(limits["Active output", "generator 2 at bus 1", "upper"]["value"]) == pytest.approx(170)
    assert not any(key[:2] == ("Active output", "generator 3 at bus 3") for key in limits)
    assert "240.0 MVA" in words(page, "limits")
    prices = {row["bus"]: float(row["ac_usd_per_mwh"]) for row in download(page, "prices")}
    assert (prices["3"], prices["5"]) == pytest.approx((30, 10), abs=0.01)


def test_downloads_agree_with_the_views(solved, page):
    stored = solved.sql("SELECT * FROM bounds WHERE study_id IS NULL ORDER BY sequence")
    rows = download(page, "bounds")
    assert [row["bound_id"] for row in rows] == list(stored.bound_id)
    assert float(rows[-1]["lower_bound"]) == stored.lower_bound.iloc[-1]
    pool = solved.sql("SELECT arg_max(cuts, cut_set_id) AS size FROM cut_sets")["size"][0]
    assert sum(int(row["in_pool"]) for row in download(page, "cut-families")) == pool > 0
    assert {row["start"] for row in download(page, "rounds")} == {"cold", "warm"}
    assert re.search(r"Cold: \d+ rounds.*Warm: \d+ round", words(page, "convergence"))


def test_a_study_has_its_ranking_and_stays_out_of_the_history(solved, page):
    ranking = solved.sql("SELECT * FROM study_ranking ORDER BY rank")
    assert [row["bound_id"] for row in download(page, "study-1")] == list(ranking.bound_id)
    assert len(ranking) == 6
    costliest = ranking[ranking.verdict == "costs more"].least_cost_increase.max()
    assert f"costs more {int(costliest):,}" in words(page, "study-1")
    assert "All 3 periods" in words(page, "bounds")


def test_every_link_to_a_result_ends_at_its_lineage(solved, page, overview):
    linked = set(re.findall(r'#(b-\w+)"', page + overview))
    assert len(linked) > 6
    assert linked <= set(re.findall(r'<details id="(b-\w+)"', page))
    lineage = words(page, "lineage")
    assert hashlib.sha256((solved.home.root / "week.csv").read_bytes()).hexdigest() in lineage
    for fact in ("week.csv, revision 1", "made by", "method cuts", "clarabel", "outside Dagster"):
        assert fact in lineage
