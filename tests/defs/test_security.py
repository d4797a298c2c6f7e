"""A secured case in the pipeline. It has one period a day, and case9's branch 2 is part of its ring."""

import pytest

from opf_assets.defs.refresh import refresh
from opf_assets.workflows.pipeline.backlog import read_backlog
from opf_assets.workflows.pipeline.intake import take_in
from opf_assets.workflows.pipeline.problems import case_problems
from tests.defs.site import MONDAY, ONE_HOUR

BASE = "[bound]\ncores = 1\n[pipeline]\nsettle_seconds = 0\n"
LIST = "contingency,branch\nring,2\n"


def pending(site):
    """The plain and the secure solves that are lacking: of periods, and of days."""
    plan = take_in(site.home, "case9").plan
    return [
        (len(side.backlog.day(MONDAY).pending), sum(day.is_pending for day in side.days))
        for side in plan.sides
    ]


def current(site):
    rows = site.rows("SELECT subject FROM current_answers WHERE answer_id IS NOT NULL ORDER BY 1")
    return [subject for (subject,) in rows]


@pytest.mark.services
def test_secure_answers_are_kept_beside_plain_ones_and_follow_what_they_rest_on(site):
    on = BASE + "schedule = true\n"
    site.configure(on)
    site.drop(ONE_HOUR)
    listed = site.drop(LIST, "contingencies/ring.csv")
    facts = {asset: one.facts[asset] for one in site.refresh() for asset in one.facts}
    for asset in ("gaps", "schedules"):
        assert [facts[asset][name] for name in ("solved", "secure_solved", "outages")] == [1, 1, 1]
    everything = ["bounds", "schedules", "secure_bounds", "secure_schedules"]
    assert current(site) == everything
    assert site.refresh() == []

    for keys in ("response = 9", "emergency = 2", "[cases.case9.pipeline]\nn_1 = true"):
        site.configure(on + keys)
        assert pending(site) == [(0, 0), (1, 1)], keys
    assert current(site) == ["bounds", "schedules"]

    site.configure(on)
    listed.write_text(LIST + "\n")  # the same outages
    assert pending(site) == [(0, 0), (0, 0)]
    assert current(site) == everything

    listed.unlink()
    assert pending(site) == [(0, 0)]
    assert current(site) == ["bounds", "schedules"]


def test_a_refused_list_is_told_and_holds_up_only_the_secure_bounds(site):
    site.configure(BASE + "n_1 = true\n")
    site.drop(ONE_HOUR)
    bad = site.drop("contingency,branch\nring,99\n", "contingencies/ring.csv")
    (error,) = [str(one.error) for one in refresh(site.home) if one.error]
    assert str(bad) in error
    assert current(site) == ["bounds"]
    assert site.rows("SELECT kind, source FROM problems") == [("refused", str(bad))]
    assert [one.kind for one in case_problems(site.home, "case9")] == ["refused", "waiting"]

    bad.write_text(LIST)
    assert pending(site) == [(0, 0), (1, 0)]
    assert case_problems(site.home, "case9") == []
    first = read_backlog(site.home, "case9").secure.request_id
    site.drop("gen,response_mw\n1,40\n", "units/units.csv")
    assert take_in(site.home, "case9").backlog.secure.request_id not in (None, first)


def test_ratings_after_an_outage_with_no_outage_are_called_unused(site):
    site.configure(BASE + "emergency = 1.2\n")
    unused = [one.message for one in case_problems(site.home, "case9") if one.kind == "unused"]
    assert len(unused) == 1
    assert "has no outages to survive" in unused[0]
