from dataclasses import replace

import numpy as np
import pytest

from benchmarks.instances import perturbed, pglib_baselines
from opf_assets.grid import Instance, Loads, Outage
from opf_assets.grid.columns import Branch, Gen
from opf_assets.primal.upper import solve_upper
from opf_assets.relaxation.cutset import Family
from opf_assets.relaxation.methods.infeasibility import seek_ray_nearby
from opf_assets.relaxation.methods.interior_conic import solve_interior
from opf_assets.relaxation.model.model import Model
from opf_assets.relaxation.proof.certificate import certificate_of, reprove
from opf_assets.relaxation.proof.search import Search
from opf_assets.relaxation.results import WarmStart
from opf_assets.relaxation.solvers.conic_form import ConicForm
from opf_assets.verification.lagrangian import minimum
from opf_assets.watch import Watch
from tests.primal.networks import library, random_case
from tests.relaxation.support import lower, stop_after
from tests.verification.samples import congested_network, edited

BASELINES = {row.case.removeprefix("pglib_opf_case"): row for row in pglib_baselines(118)}
FOR_BOTH = [
    "3_lmbd",
    "5_pjm__api",
    "14_ieee__sad",
    "24_ieee_rts__sad",
    "30_as__api",
    "30_ieee",
    "57_ieee__sad",
]


@pytest.mark.parametrize(
    ("name", "method"), [*((name, "conic") for name in BASELINES), *((name, "cuts") for name in FOR_BOTH)]
)
def test_pglib_baselines(name, method):
    instance, baseline = library(name), BASELINES[name]
    result, upper = lower(instance, method=method), solve_upper(instance, Watch()).upper_bound
    assert (result.status, result.method, result.start) == ("bounded", method, "cold")
    assert result.lower_bound <= upper <= baseline.ac_cost * (1 + 1e-4)
    assert 100 * (1 - result.lower_bound / upper) <= baseline.soc_gap + 0.02


@pytest.mark.parametrize("name", ["118_ieee__api", "300_ieee", "case_RTS_GMLC"])
@pytest.mark.parametrize("change", ["perturbed", "lighter", "branch", "generator"])
def test_a_warm_conic_solve_reaches_the_cold_bound(name, change):
    base = library(name)
    moved = {
        "perturbed": replace(base, loads=perturbed(base.network)),
        "lighter": library(name, 0.9),
        "branch": replace(library(name, 0.9), outage=Outage(branches=(45,))),
        "generator": replace(library(name, 0.9), outage=Outage(generators=(3,))),
    }[change]
    warm, cold = lower(moved, lower(base)), lower(moved)
    assert [one.engine for one in warm.rounds] == ["warm interior point"]
    assert (warm.start, warm.status) == ("warm", cold.status)
    assert warm.lower_bound == pytest.approx(cold.lower_bound, rel=1e-4)


def test_a_useless_restart_falls_back_to_a_cold_solve_and_says_so():
    instance = library("73_ieee_rts")
    first = lower(instance)
    arrays = {name: np.full_like(array, np.nan) for name, array in first.restart.arrays.items()}
    result = lower(instance, WarmStart(restart=replace(first.restart, arrays=arrays)))
    assert [one.engine for one in result.rounds] == ["warm interior point", "clarabel"]
    assert "cold one followed" in result.message
    assert result.lower_bound == pytest.approx(first.lower_bound, rel=1e-7)


@pytest.mark.parametrize("source", ["cuts", "conic"])
def test_stored_cuts_start_the_lp_next_to_the_bound(source):
    base = library("57_ieee")
    moved = replace(base, loads=perturbed(base.network))
    first = lower(base, method=source)
    warm, cold = lower(moved, first, "cuts"), lower(moved, method="cuts")
    assert warm.cuts_loaded == len(first.cuts)
    assert warm.rounds[0].lower_bound == pytest.approx(cold.lower_bound, rel=3e-4)
    assert cold.rounds[0].lower_bound < 0.99 * cold.lower_bound


def test_cuts_follow_their_branch_through_an_outage_and_a_reordered_file():
    base = library("14_ieee")
    first = lower(base)
    on_first = (first.cuts.elements.element == base.network.branch_keys[4]).all(axis=1)
    out = lower(replace(base, outage=Outage(branches=(5,))), first)
    assert out.cuts_loaded == len(first.cuts) - on_first.sum() < len(first.cuts)
    assert set(first.cuts.elements.ids[on_first]) <= set(out.cuts.elements.ids)

    reordered = Instance.of(replace(base.network, branch=base.network.branch[::-1]))
    again = lower(reordered, first, "cuts")
    assert again.cuts_loaded == len(first.cuts)
    assert again.rounds[0].lower_bound == pytest.approx(first.lower_bound, rel=1e-4)
    assert reprove(reordered, first.certificate, base.network).value == pytest.approx(first.lower_bound)


def test_thermal_cuts_take_todays_rating():
    base = library("30_ieee")
    first = lower(base, method="cuts")
    thermal = np.isin(first.cuts.elements.family, (Family.THERMAL_FROM, Family.THERMAL_TO)).sum()
    assert thermal > 0
    for rating, left_out in ((0, thermal), (500, 0)):
        relaxed = Instance.of(edited(base.network, "branch", slice(None), Branch.RATE_A, rating))
        warm = lower(relaxed, first, "cuts")
        assert warm.cuts_loaded == len(first.cuts) - left_out
        assert warm.lower_bound <= solve_upper(relaxed, Watch()).upper_bound < first.lower_bound


def test_the_pool_stays_bounded_as_loads_wander():
    rng, result = np.random.default_rng(0), None
    for _ in range(30):
        result = lower(library("14_ieee", rng.uniform(0.5, 1.1)), result)
    assert 3 * 20 <= len(result.cuts) <= 6 * 20


@pytest.mark.parametrize("seed", range(4))
def test_replay_is_valid_at_other_loads_and_auto_is_never_below_it(seed):
    base, rng = random_case(seed)[0], np.random.default_rng(seed)
    first = lower(base)
    stored = WarmStart(affine=first.affine)
    assert lower(base, stored, "replay").lower_bound == pytest.approx(first.lower_bound, rel=1e-8)
    moved = replace(base, loads=Loads(base.loads.pd_mw + rng.normal(0, 0.5, 10), base.loads.qd_mvar))
    replayed = lower(moved, stored, "replay")
    assert replayed.lower_bound <= solve_upper(moved, Watch()).upper_bound
    assert replayed.lower_bound == pytest.approx(lower(moved).lower_bound, rel=1e-2)
    assert lower(moved, stored, watch=stop_after(1)).lower_bound == replayed.lower_bound


def test_replay_with_nothing_stored_fails_and_says_what_to_do():
    result = lower(library("5_pjm"), method="replay")
    assert (result.status, result.lower_bound) == ("failed", None)
    assert "another method" in result.message


def test_replay_on_a_changed_grid_sees_an_island_and_never_falls_below_the_merit_order():
    base = library("30_ieee")
    stored = WarmStart(nearest=(lower(base).certificate, base.network))
    assert lower(replace(base, outage=Outage(branches=(34,))), stored, "replay").status == "infeasible"
    shortened = Instance.of(
        edited(base.network, "branch", slice(3), [Branch.BR_R, Branch.BR_X, Branch.RATE_A], [1e-4, 1e-3, 0])
    )
    cheapest = base.network.gencost[0, 5]  # $/MWh, of the unit that could serve all but 12 MW
    assert 271 * cheapest < lower(shortened, stored, "replay").lower_bound <= lower(shortened).lower_bound


def test_prices_match_finite_differences():
    base, step = library("30_ieee"), 0.05
    affine = lower(base).affine
    for side, prices in (("pd_mw", affine.price_p), ("qd_mvar", affine.price_q)):
        for bus in (4, 20, 29):
            nudges = (getattr(base.loads, side) + sign * step * (np.arange(30) == bus) for sign in (1, -1))
            above, below = (
                lower(replace(base, loads=replace(base.loads, **{side: v}))).lower_bound for v in nudges
            )
            assert prices[bus] == pytest.approx((above - below) / (2 * step), rel=2e-3, abs=5e-3)


@pytest.mark.parametrize("method", ["conic", "cuts"])
def test_infeasibility_is_proved_by_a_ray_and_explained(method):
    instance = Instance.of(congested_network())
    result = lower(instance, method=method)
    assert (result.status, result.lower_bound, result.certificate.kind) == ("infeasible", None, "ray")
    assert reprove(instance, result.certificate, instance.network).value > 0
    assert "too little active power can reach" in result.message
    assert "the rating of branch" in result.message


def test_a_ray_is_found_near_the_bus_that_a_solve_leaves_unbalanced():
    heavier = library("240_pserc__api", 1.007)
    form, search = ConicForm(Model(heavier)), Search(Watch())
    seek_ray_nearby(form, solve_interior(form, None, Search(Watch())).solution.x, search)
    assert [one.engine for one in search.rounds] == ["clarabel on 30 buses"]
    certificate = certificate_of(search.best)
    assert minimum(heavier, certificate).value > 0
    assert np.count_nonzero(certificate.multipliers["bus.balance_p"]) < 60
    assert lower(heavier).status == "infeasible"


def test_no_region_of_a_feasible_grid_gives_a_ray():
    form, rng = ConicForm(Model(library("500_goc__api"))), np.random.default_rng(0)
    search = Search(Watch())
    for _ in range(5):
        seek_ray_nearby(form, rng.normal(size=form.model.variables.count), search)
    assert (search.best, search.rounds) == (None, [])


def test_islands():
    base = library("14_ieee")  # bus 8 hangs on branch 14 alone, and has a condenser
    cut_off = Outage(branches=(14,))
    assert lower(replace(base, outage=cut_off)).status == "bounded"
    assert lower(replace(base, outage=Outage((14,), (5,)))).status == "bounded"
    must_run = edited(base.network, "gen", 4, [Gen.PMIN, Gen.PMAX], [10, 20])
    surplus = lower(Instance(must_run, base.loads, cut_off))
    assert "surplus active power cannot leave bus 8" in surplus.message
    stranded = lower(replace(base, outage=Outage(branches=(17, 20))))
    assert stranded.status == surplus.status == "infeasible"
    assert "Bus 14 is on an island of 1 bus(es) with 14.90 MW" in stranded.message


@pytest.mark.parametrize("method", ["conic", "cuts"])
def test_an_interrupt_keeps_a_valid_bound(method):
    instance = library("30_ieee")
    result = lower(instance, method=method, watch=stop_after(3))
    assert "interrupted" in result.message
    assert result.lower_bound < 0.999 * lower(instance).lower_bound
