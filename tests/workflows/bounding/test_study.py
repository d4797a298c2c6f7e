import json
import sys
from dataclasses import replace

import pytest

from opf_assets import study
from opf_assets.cluster import solves
from opf_assets.formats.forecasts import ForecastOptions
from opf_assets.settings import Settings
from opf_assets.watch import Watch
from opf_assets.workflows.bounding.bound import bound_apart, bound_instance
from opf_assets.workflows.bounding.run import progress_text
from opf_assets.workflows.bounding.solving import Job, Task
from opf_assets.workflows.bounding.study import Scope, open_study
from opf_assets.workflows.ingest import read_case
from opf_assets.workflows.inputs.forecasts import open_forecast
from tests.workflows.bounding import grids


def corridor(warehouse, **more):
    return Job(warehouse.database, read_case("corridor.m"), Settings(primal=False), **more)


def test_the_product_of_periods_and_contingencies_is_ranked_as_by_hand(warehouse):
    result = study("corridor.m", "day.csv", n_1=True, contingencies="changes.m", warehouse=warehouse)
    ranking = result.ranking.set_index(["contingency", "period"])
    assert len(ranking) == len(result.bounds) - 4 == 6 * 4
    for period, at_bus_2 in grids.DEMAND.items():
        demand = at_bus_2 + 10
        base = grids.cost(demand, 200)
        expected = {
            "branch 1": grids.cost(demand, 100),
            "branch 2": grids.cost(demand, 100),
            "branch 3": None,
            "branch 4": base,
            "7": grids.cost(demand, 0),
            "8": base if demand <= 200 else None,
        }
        for label, cost in expected.items():
            row = ranking.loc[label, period]
            if cost is None:
                assert row.verdict == "infeasible"
                continue
            assert row.least_cost_increase == pytest.approx(cost - base, abs=0.5)
            assert row.verdict == ("costs more" if cost > base else "nothing proved")
    infeasible = (ranking.verdict == "infeasible").sum()
    assert set(ranking.verdict[:infeasible]) == {"infeasible"}
    assert ranking.least_cost_increase[infeasible:].is_monotonic_decreasing
    assert result.bounds.dropna(subset="upper_bound").contingency.isna().tolist() == [True] * 3
    assert warehouse.latest_bounds().empty


def test_a_stored_bound_of_one_outage_is_not_taken_for_another(warehouse):
    """The dear generator must give 50 MW, so stopping it makes the grid cheaper than the stored bound."""
    job = corridor(warehouse)
    (warehouse.home.root / "unit.m").write_text(grids.CASE.replace("1 100 0;\n];", "1 100 50;\n];"))
    job = replace(job, case=read_case("unit.m"))
    assert bound_instance(job).lower_bound == pytest.approx(110 * 10 + 50 * 50, rel=1e-4)
    ranking = study("unit.m", contingencies="changes.m", warehouse=warehouse).ranking.set_index("contingency")
    assert ranking.lower_bound["8"] == pytest.approx(160 * 10, rel=1e-4)
    assert ranking.verdict["8"] == "nothing proved"


def test_a_range_of_periods_gets_upper_bounds_only_on_request(warehouse):
    plain, both = (study("corridor.m", "day.csv", first="noon", last="peak", primal=p) for p in (False, True))
    assert plain.ranking.period.tolist() == ["peak", "noon"]
    assert plain.ranking.upper_bound.isna().all()
    assert both.ranking.upper_bound.tolist() == pytest.approx([3500, 1600], rel=1e-4)


def test_an_interrupted_study_resumes_and_repeats_nothing(warehouse, monkeypatch):
    solved, solve = [], solves.solve
    monkeypatch.setattr(solves, "solve", lambda *given, **_: solved.append(given[0].id) or solve(*given))
    watch = Watch(progress=lambda text: text.startswith("7 of") and watch.interrupt.set())
    job = corridor(warehouse, watch=watch)
    job = replace(job, settings=replace(job.settings, cold=True))
    scope = Scope(open_forecast(job.case, "day.csv", ForecastOptions()), n_1=True)
    open_study(job, scope).finish()
    assert warehouse.sql("SELECT solved, complete FROM studies").values.tolist() == [[7, False]]
    for _ in range(2):
        open_study(replace(job, watch=Watch()), scope).finish()
        assert len(solved) == len(set(solved)) == len(warehouse.bounds()) == 20
    assert warehouse.sql("SELECT solved, complete FROM studies").values.tolist() == [[20, True]]


def test_two_runs_of_one_study_store_each_result_once_unless_one_is_fresh(warehouse):
    runs = [open_study(corridor(warehouse), Scope(n_1=True), fresh) for fresh in (False, False, True)]
    for run in runs:
        run.finish()
    assert warehouse.bounds().groupby("study_id").size().to_dict() == {runs[0].id: 5, runs[2].id: 5}


def test_a_failure_stops_nothing_and_is_tried_again_on_request(opf_study, warehouse, monkeypatch, faults):
    solve = solves.solve
    with monkeypatch.context() as patch:
        patch.setattr(
            solves,
            "solve",
            lambda one, *rest, **_: solve(one, *rest) if one.outage.branches != (2,) else 1 / 0,
        )
        status, out, err = opf_study("corridor.m", "--n-1")
    assert status == 1
    assert "ZeroDivisionError" in out
    assert faults.pop().exc_info[0] is ZeroDivisionError
    assert "1 of 5 instances failed" in err
    assert opf_study("corridor.m", "--n-1")[0] == 1
    assert len(warehouse.bounds()) == 5
    status, out, _ = opf_study("corridor.m", "--n-1", "--retry-failed", "--json")
    verdicts = [json.loads(line)["verdict"] for line in out.splitlines()]
    assert (status, verdicts) == (0, ["infeasible", "costs more", "costs more", "nothing proved"])
    assert len(warehouse.bounds()) == 6


def test_the_terminal_says_what_is_proved_and_what_is_not(opf_study, monkeypatch):
    status, out, _ = opf_study("corridor.m", "--n-1")
    assert status == 0
    for words in (
        "upper bound 1,600.00 $/h",
        "1 proved infeasible",
        "2 proved to cost more",
        "1 with no increase",
    ):
        assert words in out
    solve = solves.solve
    monkeypatch.setattr(
        solves,
        "solve",
        lambda one, warm, settings, *rest, **_: solve(one, warm, replace(settings, primal=False)),
    )
    assert (
        "3 with no increase known: the base case has no upper bound"
        in opf_study("corridor.m", "--n-1", "--fresh")[1]
    )


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("", "something to vary"),
        ("--n-1 --from noon", "needs a forecast"),
        ("--loads day.csv --from peak --to noon", "range is empty"),
        ("--loads day.csv --from noon --period peak", "not both"),
        ("--loads day.csv --to dusk", "no period"),
        ("--contingencies missing.m", "missing.m"),
        ("--n-1 --workers 0", "at least 1"),
        ("--n-1 --workers 2 --scheduler inproc://unused", "not both"),
        ("--n-1 --method replay", "opf bound --method replay"),
    ],
)
def test_bad_usage_stores_nothing(opf_study, warehouse, arguments, message):
    status, _, err = opf_study("corridor.m", *arguments.split())
    assert status == 2
    assert message in err
    assert not warehouse.path.exists()


@pytest.mark.parametrize("address", ["", "no-port", "foo://a://b"])
def test_a_scheduler_needs_a_whole_address(opf_study, address):
    pytest.importorskip("distributed")
    status, _, err = opf_study("corridor.m", "--n-1", "--scheduler", address)
    assert (status, "is not an address" in err) == (2, True)


def test_without_dask_a_study_runs_in_one_process(opf_study, monkeypatch):
    for name in ("dask", "distributed"):
        monkeypatch.setitem(sys.modules, name, None)
    for option in (("--workers", "2"), ("--scheduler", "inproc://unused")):
        status, _, err = opf_study("corridor.m", "--n-1", *option)
        assert (status, "pip install 'opf-assets[dask]'" in err) == (2, True)
    assert opf_study("corridor.m", "--n-1")[0] == 0


def test_tasks_are_drawn_as_needed_and_finished_ones_outlive_an_error(warehouse):
    job = corridor(warehouse)
    job = replace(job, settings=replace(job.settings, cores=1))

    def tasks():
        yield from (Task() for _ in range(30))
        raise RuntimeError("the source broke")

    with pytest.raises(RuntimeError, match="the source broke"):
        list(bound_apart(job, tasks(), 1000))
    assert len(warehouse.bounds()) == 24


def test_progress_estimates_the_time_left():
    assert progress_text(100, 2000, 200.0) == "100 of 2,000 instances, 0.5 a second, about 1:03:20 left"
