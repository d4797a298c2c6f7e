import json
from dataclasses import replace

import numpy as np
import pytest

import opf_assets
from benchmarks.instances import perturbed
from opf_assets import Gen, Instance, Loads
from opf_assets.grid import Outage
from opf_assets.primal.upper import solve_upper
from opf_assets.relaxation.cuts.cliques.elimination import as_sets, cliques_up_to, elimination_cliques
from opf_assets.relaxation.cutset import CliqueCuts, CutSet
from opf_assets.relaxation.lower import solve_lower
from opf_assets.relaxation.methods import tightening
from opf_assets.relaxation.methods.restart import restored
from opf_assets.relaxation.methods.tightening import tighten
from opf_assets.relaxation.model.links import electrical_places
from opf_assets.relaxation.model.model import model_with
from opf_assets.relaxation.results import WarmStart
from opf_assets.relaxation.solvers.highs import QuietHighs
from opf_assets.settings import Settings
from opf_assets.solve import solve
from opf_assets.watch import Watch
from tests.primal.networks import library, random_case
from tests.relaxation.support import lower, random_voltages, stop_after, variables_at, warm_from


def steps(instance, after=None, max_clique=8, watch=None):
    return list(tighten(instance, after and warm_from(after), max_clique, watch or Watch()))


# AC costs from PGLib's BASELINE.md, whose SOC and QC gaps here are 14.55%, 18.81% and 0.79% or more.
@pytest.mark.parametrize(("name", "cost"), [("5_pjm", 17552), ("30_ieee", 8208.5), ("118_ieee", 97214)])
def test_tightening_all_but_closes_the_gap(name, cost):
    bounds = [step.lower_bound for step in steps(library(name))]
    assert bounds == sorted(bounds)
    assert 0.998 * cost < bounds[-1] <= solve_upper(library(name), Watch()).upper_bound


@pytest.mark.parametrize("seed", range(6))
def test_every_clique_cut_holds_at_random_voltages(seed):
    instance, rng = random_case(seed)[0], np.random.default_rng(seed)
    result = steps(instance)[-1]
    assert result.lower_bound <= solve_upper(instance, Watch()).upper_bound
    cuts = result.cuts.cliques
    assert len(cuts) > 0
    for outage in (Outage(), Outage(branches=(2, 9))):
        model = model_with(replace(instance, outage=outage), result.cuts)
        rows = model.matrix[model.row_blocks["clique.cut"].span]
        for _ in range(20):
            voltages = random_voltages(rng, len(model.grid.buses))
            by_number = np.zeros(100, dtype=complex)
            by_number[instance.network.bus_numbers[model.grid.buses.rows]] = voltages
            square = np.abs((cuts.weights * by_number[cuts.buses]).sum(axis=1)) ** 2
            assert -(rows @ variables_at(model, voltages)) == pytest.approx(square, rel=1e-7, abs=1e-7)


@pytest.mark.parametrize("change", ["perturbed", "lighter", "outage"])
def test_later_bounds_keep_most_of_the_gain(change):
    base = library("118_ieee")
    moved = {
        "perturbed": replace(base, loads=perturbed(base.network)),
        "lighter": library("118_ieee", 0.95),
        "outage": replace(base, outage=Outage(branches=(20,))),
    }[change]
    warm, anew = lower(moved, steps(base)[-1]), steps(moved)
    assert warm.lower_bound - anew[0].lower_bound > 0.8 * (anew[-1].lower_bound - anew[0].lower_bound)
    assert warm.lower_bound <= solve_upper(moved, Watch()).upper_bound


def bound_after(instance, stored, watch=None, **settings):
    return solve_lower(instance, warm_from(stored), Settings(primal=False, **settings), watch or Watch())


@pytest.fixture(scope="module")
def tightened_57():
    return steps(library("57_ieee"))[-1]


@pytest.mark.parametrize("share", [0.9, 0.6])
def test_the_gain_lasts_as_demand_falls_and_the_pool_keeps_its_cliques(tightened_57, share):
    instance = library("57_ieee", share)
    cost, plain = solve_upper(instance, Watch()).upper_bound, lower(instance).lower_bound
    result = bound_after(instance, tightened_57)
    assert 0 <= cost - result.lower_bound < 0.2 * (cost - plain)
    assert set(result.cuts.cliques.ids) == set(tightened_57.cuts.cliques.ids)


@pytest.mark.parametrize("method", ["conic", "cuts"])
def test_the_plain_bound_is_in_hand_before_the_cliques_begin(tightened_57, method):
    instance = library("57_ieee", 0.7)
    plain = bound_after(instance, tightened_57, method=method, clique_seconds=0)
    assert plain.lower_bound == pytest.approx(lower(instance).lower_bound, rel=1e-4)
    assert len(plain.certificate.cliques) == 0
    reports = []
    bound_after(instance, tightened_57, Watch(progress=reports.append), method=method, clique_seconds=0)
    for more in (1, 4):
        stopped = bound_after(instance, tightened_57, stop_after(len(reports) + more), method=method)
        assert stopped.lower_bound >= plain.lower_bound


def test_cliques_that_gain_nothing_in_a_surplus_still_warm_the_next_hour():
    own = Instance.of(opf_assets.load_case("case_ACTIVSg200"))
    dusk, night = (replace(own, loads=Loads(k * own.loads.pd_mw, k * own.loads.qd_mvar)) for k in (0.8, 0.79))
    first = bound_after(dusk, WarmStart(steps(own)[-1].cuts))
    second = bound_after(night, first)
    running = own.network.gen[:, Gen.GEN_STATUS] > 0
    at_minimum = np.polyval(own.network.gencost[running, 4:].T, own.network.gen[running, Gen.PMIN]).sum()
    assert second.lower_bound == pytest.approx(at_minimum, rel=2e-5)
    assert second.rounds[-1].iterations < first.rounds[-1].iterations / 2


def test_too_little_time_for_the_cliques_is_said(tightened_57):
    result = bound_after(library("57_ieee"), tightened_57, clique_seconds=1e-4)
    assert "too little time" in result.message
    assert result.lower_bound == pytest.approx(lower(library("57_ieee")).lower_bound, rel=2e-5)


def test_loop_cliques_stand_in_for_stored_ones_that_are_too_large():
    instance = library("118_ieee")
    buses = np.sort(instance.network.bus_numbers[:80].reshape(2, 40))
    useless = CutSet(cliques=CliqueCuts(buses, np.ones(buses.shape, dtype=complex)))
    assert bound_after(instance, WarmStart(useless)).lower_bound > 0.998 * 97214  # PGLib's AC cost


def test_cliques_prove_a_shortfall_that_the_cones_miss():
    cuts, instance = steps(library("5_pjm"))[-1].cuts, library("5_pjm", 1.47)
    plain, tight = (solve(instance, warm, Settings()) for warm in (None, WarmStart(cuts)))
    assert (plain.lower.status, plain.lower.relief_floor_mva) == ("bounded", 0)
    assert tight.lower.status == "infeasible"
    assert 0.5 * tight.upper.relief.mva < tight.lower.relief_floor_mva <= tight.upper.relief.mva


def test_cliques_help_under_decommitment(tightened_57):
    instance = replace(library("57_ieee", 0.8), decommit=True)
    cost = solve_upper(instance, Watch()).upper_bound
    assert (
        0
        <= cost - bound_after(instance, tightened_57).lower_bound
        < 0.3 * (cost - lower(instance).lower_bound)
    )


def test_a_second_call_with_larger_cliques_gains_more():
    instance = library("118_ieee")
    first = steps(instance, max_clique=3)[-1]
    assert first.cuts.cliques.buses.shape[1] == 3
    second = steps(instance, WarmStart(first.cuts, first.restart, first.affine), max_clique=6)
    assert second[0].lower_bound == pytest.approx(first.lower_bound, rel=5e-5)
    assert second[-1].lower_bound > first.lower_bound + 1


def test_a_forecast_is_tightened_at_its_highest_feasible_period_and_for_the_others(opf, tmp_path):
    totals = [200, 9000, 283, 150, 200]
    (tmp_path / "day.csv").write_text(
        "hour,total_mw\n" + "".join(f"{n},{mw}\n" for n, mw in enumerate(totals, 1))
    )
    run = opf("tighten", "pglib_opf_case30_ieee", "--loads", tmp_path / "day.csv", "--json")
    rows = [json.loads(line) for line in run.out.splitlines()]
    assert (rows[0]["period"], rows[0]["status"]) == ("2", "infeasible")
    assert {row["period"] for row in rows[1:]} == {"3"}
    assert "for 2 other periods" in rows[-1]["message"]
    day = opf("bound", "pglib_opf_case30_ieee", "--loads", tmp_path / "day.csv", "--period", 4, "--json")
    assert json.loads(day.out)["gap_percent"] < 0.02


def test_an_interrupted_step_leaves_the_bound_no_worse():
    instance = library("57_ieee")
    start = lower(instance)
    assert steps(instance, start, watch=stop_after(8))[-1].lower_bound >= start.lower_bound * (1 - 2e-5)


def test_with_no_time_at_all_the_stored_bound_stands():
    instance = library("30_ieee")
    stored = steps(instance)[-1]
    (only,) = steps(instance, WarmStart(stored.cuts, affine=stored.affine), watch=Watch(deadline=0.0))
    assert only.lower_bound == pytest.approx(stored.lower_bound, rel=1e-8)
    assert "time limit" in only.message


def test_cliques_cover_every_branch_on_a_cycle_and_respect_the_size():
    grid = library("14_ieee").grid
    eliminated, places = elimination_cliques(grid), electrical_places(grid)
    cliques = as_sets(cliques_up_to(eliminated, 14, places))
    ends = [{*pair} for pair in zip(grid.branches.from_bus, grid.branches.to_bus, strict=True)]
    assert [pair for pair in ends if not any(pair <= clique for clique in cliques)] == [
        {6, 7}
    ]  # the one spur
    meshed = library("162_ieee_dtc").grid
    assert cliques_up_to(elimination_cliques(meshed), 6, electrical_places(meshed)).shape[1] == 6


def test_a_short_budget_goes_to_the_cliques_that_gain_most():
    instance = library("118_ieee")
    first = lower(instance)
    solution, places = (
        restored(model_with(instance, first.cuts), first.restart),
        electrical_places(instance.grid),
    )
    candidates = cliques_up_to(elimination_cliques(instance.grid), 5, places)
    chosen = tightening.affordable(
        candidates[:0], candidates, solution, tightening.work(candidates).sum() / 2
    )
    others = candidates[[frozenset(row) - {-1} not in as_sets(chosen) for row in candidates.tolist()]]
    gains = [
        tightening.solve_cliques(members, places, solution, tightening.Search(Watch())).solution.proof.value
        - first.lower_bound
        for members in (chosen, others)
    ]
    assert tightening.work(chosen).sum() <= tightening.work(others).sum()
    assert gains[0] > 2 * gains[1]


def test_stored_clique_cuts_serve_bounds_replay_verify_and_export(opf, tmp_path):
    def answers(*arguments):
        run = opf(*arguments, "pglib_opf_case30_ieee", "--json")
        assert run.status == 0, run.err
        return [json.loads(line) for line in run.out.splitlines()]

    tightened = answers("tighten")
    assert tightened[0]["gap_percent"] == pytest.approx(18.84, abs=0.01)
    warm, replayed = answers("bound")[0], answers("bound", "--method", "replay")[0]
    assert max(one["gap_percent"] for one in (tightened[-1], warm, replayed)) < 0.02
    assert answers("bound", "--cold")[0]["gap_percent"] == pytest.approx(18.84, abs=0.01)
    assert answers("bound", "--method", "cuts")[0]["gap_percent"] < 0.05
    assert len(opf_assets.Warehouse().sql("SELECT * FROM cuts WHERE family = 'clique'")) > 0
    for one in (*tightened, warm, replayed):
        assert opf("verify", one["bound_id"]).status == 0

    assert opf("export", tightened[-1]["bound_id"], tmp_path / "tight.mps").status == 0
    highs = QuietHighs()
    highs.readModel(str(tmp_path / "tight.mps"))
    highs.run()
    assert highs.getObjectiveValue() == pytest.approx(tightened[-1]["lower_bound"], rel=1e-4)
    assert opf("tighten", "case9", "--max-clique", 2).status == 2


def test_a_rating_that_was_left_out_joins_a_semidefinite_solve_that_breaks_it():
    """The start is that of a light load, at which no line is full."""
    instance, light = library("30_as__api"), lower(library("30_as__api", 0.3))
    start, places = (
        restored(model_with(instance, light.cuts), light.restart),
        electrical_places(instance.grid),
    )
    members = cliques_up_to(elimination_cliques(instance.grid), 5, places)
    few, every = (
        tightening.solve_cliques(
            members, places, start, tightening.Search(Watch()), near_ratings_only=only
        ).solution.proof.value
        for only in (True, False)
    )
    assert few == pytest.approx(every, rel=1e-4)
    assert few > lower(instance).lower_bound
