import json
from dataclasses import replace

import numpy as np
import pytest

import opf_assets
from benchmarks.instances import perturbed
from opf_assets.grid import Outage
from opf_assets.primal.upper import solve_upper
from opf_assets.relaxation.cuts.cliques.elimination import as_sets, cliques_up_to, elimination_cliques
from opf_assets.relaxation.cutset import CliqueCuts
from opf_assets.relaxation.methods import tightening
from opf_assets.relaxation.methods.restart import restored
from opf_assets.relaxation.methods.tightening import tighten
from opf_assets.relaxation.model.links import electrical_places
from opf_assets.relaxation.model.model import model_with
from opf_assets.relaxation.results import WarmStart
from opf_assets.relaxation.solvers.highs import QuietHighs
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


def test_later_bounds_add_clique_cuts_and_retire_idle_ones():
    result, rng = steps(library("118_ieee"))[-1], np.random.default_rng(0)
    useful = result.cuts.cliques
    buses = np.repeat(useful.buses[:1], 50, axis=0)
    idle = CliqueCuts(buses, rng.uniform(1, 2, buses.shape) * (buses != 0) + 0j)
    crowded = replace(result, cuts=replace(result.cuts, cliques=idle.joined(useful)))
    kept = set(lower(library("118_ieee", 0.7), crowded).cuts.cliques.ids)
    assert len(kept & set(idle.ids)) < 3 * buses.shape[1]
    assert set(useful.ids) <= kept
    assert kept - set(useful.ids) - set(idle.ids)


def test_a_second_call_goes_on_from_the_first():
    instance = library("57_ieee")
    first = steps(instance, max_clique=3)[-1]
    assert first.cuts.cliques.buses.shape[1] == 3
    second = steps(instance, first, max_clique=6)
    assert second[0].lower_bound == pytest.approx(first.lower_bound, rel=5e-5)
    assert second[-1].lower_bound > first.lower_bound + 10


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
        tightening.solve_cliques(members, places, solution, tightening.Search(Watch())).proof.value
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
