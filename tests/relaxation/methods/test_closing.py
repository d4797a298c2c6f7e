"""Limits on buses' currents and narrowed ranges: what they prove, and where they must prove nothing."""

from dataclasses import replace
from functools import cache
from types import SimpleNamespace

import numpy as np
import pytest

import opf_assets
from benchmarks.random_trials import above, failed_checks
from opf_assets import InputWarning, Warehouse
from opf_assets.grid import Changes, Loads, Outage
from opf_assets.grid.columns import Branch, Bus, Gen
from opf_assets.primal.upper import solve_upper
from opf_assets.relaxation.certificate import VOLTAGE
from opf_assets.relaxation.cuts.cliques.stars import star_cliques
from opf_assets.relaxation.model.clique import member_pairs
from opf_assets.relaxation.model.injection import PLANES
from opf_assets.relaxation.model.links import electrical_places, pairs_joining
from opf_assets.relaxation.model.model import Model
from opf_assets.relaxation.model.ranges import Ranges, quantity_forms
from opf_assets.relaxation.proof.certificate import certificate_of, reprove
from opf_assets.relaxation.proof.lagrangian import prove
from opf_assets.settings import Settings
from opf_assets.solve import solve
from opf_assets.store.file.flat_certificate import FlatCertificate
from opf_assets.verification.checks import check_proof
from opf_assets.verification.lagrangian import minimum
from opf_assets.watch import Watch
from opf_assets.workflows.tightening.closing import closer_results
from tests.primal.networks import FEATURES, degenerate_cases, library, random_case, random_features
from tests.relaxation.support import at_dispatch, lp_optimum, stop_after, two_buses
from tests.verification.samples import tampered

HARD = "3_lmbd__api"  # cliques leave 0.93% of its cost, which is 11,242 $/h in PGLib's BASELINE.md


def closed(instance, watch=None, so_far=None):
    so_far = so_far or solve(instance, None, Settings())
    return [so_far, *closer_results(instance, so_far, 8, watch or Watch())]


@cache
def narrowed():
    return library(HARD), closed(library(HARD))[-1]


def model_with_stars(instance, ranges):
    members = next(star_cliques(instance.grid, 12, electrical_places(instance.grid)))
    row, first, second = member_pairs(members)
    return Model(
        instance, None, pairs_joining(instance.grid, members[row, first], members[row, second]), ranges
    )


@pytest.mark.parametrize("seed", range(4))
def test_limits_on_currents_hold_in_any_ranges_around_a_dispatch_and_meet_it_at_corners(seed):
    (instance, dispatch), rng = random_case(seed, random_features(seed)), np.random.default_rng(seed)
    plain = Model(instance)
    values = (quantity_forms(plain.grid, plain.variables) @ at_dispatch(plain, dispatch)).reshape(3, -1)
    values[VOLTAGE] **= 0.5
    for at_corner in (False, True):
        room = rng.uniform(0.01, 0.3, (2, *values.shape))
        room *= np.arange(2)[:, None, None] == rng.integers(2, size=values.shape) if at_corner else 1
        model = model_with_stars(instance, Ranges(values + room * np.array([-1, 1])[:, None, None]))
        slack, least = model.limit - model.matrix @ at_dispatch(model, dispatch), np.full(10, np.inf)
        for name in PLANES:
            np.minimum.at(least, model.row_blocks[name].elements, slack[model.row_blocks[name].span])
        least = least[model.grid.buses.rows]
        assert np.abs(least).max() < 1e-9 if at_corner else 0 < least.min() <= least.max() < np.inf


@pytest.mark.parametrize("seed", range(4))
def test_verify_derives_the_same_limits_on_currents(seed):
    instance, rng = random_case(seed, {"branch_shunt", "large_shifts"})[0], np.random.default_rng(seed)
    instance = replace(instance, decommit=seed % 2 == 1)
    model = model_with_stars(instance, Ranges.of(instance.grid))
    for name in PLANES:
        multipliers, block = model.no_multipliers(), model.row_blocks[name]
        multipliers.rows[block.span] = rng.uniform(1, 100, len(block.elements))
        proof = prove(model, multipliers)
        least = minimum(instance, certificate_of(proof))
        assert (least.faults, len(block.elements) > 0) == ((), True)
        assert proof.value <= least.value == pytest.approx(proof.value, rel=1e-7)


# AC costs from PGLib's BASELINE.md. Cliques alone leave 0.16% and 0.32%.
@pytest.mark.parametrize(("name", "cost"), [("30_as__sad", 897.35), ("39_epri__api", 256770)])
def test_limits_on_currents_close_what_cliques_leave(name, cost):
    last = closed(library(name))[-1]
    assert last.lower.lower_bound == pytest.approx(cost, rel=2e-4)
    assert (last.lower.replayable, last.lower.cuts, failed_checks(library(name), last)) == (False, None, [])


def test_narrowed_ranges_close_what_is_left():
    instance, result = narrowed()
    assert result.lower.certificate.has_chain
    assert result.lower.lower_bound == pytest.approx(11242, rel=1.5e-4)
    assert failed_checks(instance, result) == []
    assert reprove(instance, result.lower.certificate, instance.network).value == result.lower.lower_bound


def test_closing_stops_at_the_target_gap():
    instance = library(HARD)
    *_, last = closer_results(instance, solve(instance, None, Settings()), 8, Watch(), target_gap=0.4)
    assert 0.05 < last.gap_percent <= 0.4
    assert list(closer_results(instance, last, 8, Watch(), target_gap=0.4)) == []


def test_degenerate_grids_get_sound_results():
    for instance in (
        random_case(1, FEATURES)[0],
        two_buses(50, [(0, 100, 10, 0)]),
        degenerate_cases(0)["one bus"],
    ):
        so_far = solve(instance, None, Settings())
        weak = replace(so_far, lower=replace(so_far.lower, lower_bound=so_far.lower.lower_bound - 100))
        last = closed(instance, stop_after(25), weak)[-1]
        assert (last.lower.method, failed_checks(instance, last)) == ("tighten", [])


def test_a_dearer_local_optimum_gives_way_to_one_near_the_relaxed_point():
    instance = library(HARD)
    so_far = solve(instance, None, Settings())
    dear = replace(so_far, upper=replace(so_far.upper, upper_bound=12000.0))
    last = closed(instance, stop_after(30), dear)[-1]
    assert (last.upper.start, round(last.upper.upper_bound)) == ("relaxation", 11242)


def cheaper_instance(instance, rng):
    """One whose optimum lies below the cut-off, and outside the narrowed ranges."""
    network, loads = instance.network, instance.loads
    bus, gen, branch = network.bus.copy(), network.gen.copy(), network.branch.copy()
    bus[:, Bus.VMAX] += rng.uniform(0.01, 0.1, len(bus))
    branch[:, Branch.RATE_A] *= rng.uniform(1.05, 2.0, len(branch))
    gen[:, Gen.QMAX] *= rng.uniform(1.0, 2.0, len(gen))
    lighter = Loads(loads.pd_mw * rng.uniform(0.7, 0.99, len(bus)), loads.qd_mvar * rng.uniform(0.5, 1.0))
    yield replace(instance, loads=lighter)
    yield replace(instance, loads=Loads((1 - 10 ** rng.uniform(-3, -2)) * loads.pd_mw, loads.qd_mvar))
    yield replace(instance, changes=Changes.between(network, gen=gen, branch=branch))
    yield replace(instance, network=replace(network, bus=bus))
    yield replace(instance, loads=Loads(0.3 * lighter.pd_mw, lighter.qd_mvar), outage=Outage(branches=(2,)))
    yield replace(instance, loads=lighter, decommit=True)


@pytest.mark.parametrize("seed", range(2))
def test_narrowed_ranges_cannot_be_carried_to_other_instances(seed):
    instance, result = narrowed()
    certificate, tried = result.lower.certificate, 0
    for other in cheaper_instance(instance, np.random.default_rng(seed)):
        cost = solve_upper(other, Watch()).upper_bound
        assert cost < result.lower.lower_bound
        assert not above(reprove(other, certificate, instance.network).value, cost)
        least = minimum(other, certificate)
        assert least.faults
        assert not above(least.value, cost)
        if other.loads is not instance.loads:
            assert result.lower.affine.at(other.loads) == -np.inf
        tried += 1
    assert tried == 6


def with_array(certificate, name, change):
    """With a change to one of the arrays in which it is stored."""
    arrays = certificate.named_arrays()
    arrays[name] = change(arrays[name].copy())
    return replace(FlatCertificate.of(certificate), multipliers=arrays).typed()


def failures(instance, lower, certificate):
    return {
        c.name
        for c in check_proof(instance, lower, certificate, minimum(instance, certificate))
        if not c.passed
    }


def test_no_link_of_a_chain_can_be_tampered_with():
    instance, result = narrowed()
    lower, certificate = result.lower, result.lower.certificate
    arrays = certificate.named_arrays()
    count = len(arrays["chain.limit"])
    assert len(set(arrays["chain.stage"])) > 1
    first, later = (np.arange(count) == at for at in (0, np.argmax(arrays["chain.stage"] > 0)))
    changes = [
        ("chain.limit", lambda limits: limits + 0.01 * np.sign(arrays["chain.weight"]) * first),
        ("chain.limit", lambda limits: limits + 0.01 * np.sign(arrays["chain.weight"]) * later),
        ("chain.limit", lambda limits: np.where(first, np.nan, limits)),
        ("chain.weight", lambda weights: np.where(first, -weights, weights)),
        ("chain.bus", lambda buses: np.where(first, 99, buses)),
        ("chain.quantity", lambda codes: np.where(first, -1, codes)),
        ("chain.stage", np.zeros_like),
        ("chain.cutoff", lambda cutoff: 1.01 * cutoff),
        ("range1/bus.balance_p", lambda prices: 1.1 * prices),
        ("range1/clique.real", lambda weights: 2 * weights),
    ]
    for name, change in changes:
        assert {"multipliers", "lower_bound"} <= failures(
            instance, lower, with_array(certificate, name, change)
        ), name
    assert "lower_bound" in failures(
        instance, lower, with_array(certificate, "chain.cutoff", lambda c: c - 1)
    )
    assert "lower_bound" in failures(instance, lower, replace(certificate, chain=None))
    assert "multipliers" in failures(instance, lower, replace(certificate, kind="ray"))
    assert failures(instance, replace(lower, replayable=True), certificate) == {"replay"}


def test_a_warehouse_keeps_a_chain_for_its_own_instance_alone(tmp_path):
    case, warehouse = "pglib_opf_case3_lmbd__sad", Warehouse(tmp_path / "home")
    last = opf_assets.tighten(case, warehouse).iloc[-1]
    certificate = warehouse.result(last.bound_id).result.lower.certificate
    assert (last.gap_percent < 0.01, certificate.has_chain) == (True, True)
    again = opf_assets.bound(case, warehouse=warehouse, primal=False)
    assert again.lower_bound == pytest.approx(last.lower_bound, rel=1e-8)

    lighter = library("3_lmbd__sad", 0.999).loads
    for conditions in ({"loads": lighter, "method": "replay"}, {"decommit": True}):
        other = opf_assets.bound(case, warehouse=warehouse, primal=False, **conditions)
        assert other.lower_bound < 0.9995 * last.lower_bound
    in_sql = warehouse.sql("SELECT certificate_id FROM history.affine_bounds WHERE replayable")
    assert certificate.id not in set(in_sql.certificate_id)
    with pytest.warns(InputWarning, match="own ranges"):
        path = warehouse.export(last.bound_id, tmp_path / "bound.lp")
    assert lp_optimum(path) < 0.9995 * last.lower_bound

    sql = "UPDATE history.multipliers SET value = 1.1 * value WHERE entry > 200"  # only a chain has so many
    edited = tampered(SimpleNamespace(warehouse=warehouse), tmp_path / "edited", sql)
    assert "multipliers" in {check.name for check in edited.verify(last.bound_id).checks if not check.passed}
    warehouse.prune("2999-01-01")
    assert warehouse.verify(again.bound_id)


def test_an_exported_lp_has_the_limits_on_currents(tmp_path):
    warehouse = Warehouse(tmp_path)
    last = opf_assets.tighten("pglib_opf_case30_as__sad", warehouse).iloc[-1]
    assert lp_optimum(warehouse.export(last.bound_id, tmp_path / "a.lp")) == pytest.approx(897.35, rel=2e-4)
