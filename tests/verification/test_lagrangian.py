"""The second derivation of the Lagrangian, against the first and against points known to be feasible."""

from dataclasses import replace

import numpy as np
import pytest

from opf_assets.grid import Instance, Outage
from opf_assets.grid.columns import Branch, Bus, DcLine, Gen
from opf_assets.primal.feasibility import check_dispatch
from opf_assets.relaxation.certificate import BusPairs, Certificate
from opf_assets.relaxation.cutset import CliqueCuts, ElementCuts, Family
from opf_assets.relaxation.model.model import Model, Multipliers
from opf_assets.relaxation.proof.certificate import certificate_of
from opf_assets.relaxation.proof.lagrangian import prove
from opf_assets.verification.cuts import valid_element_cuts, well_formed_cliques
from opf_assets.verification.lagrangian import minimum
from tests.primal.networks import NUMBERS, library, random_case
from tests.verification.samples import edited, random_cliques


def awkward_instance(seed):
    """Unlimited outputs, a DC line, piecewise and reactive costs, shifters, reversed parallel branches."""
    network = random_case(seed)[0].network
    if seed % 2:
        network = edited(network, "gen", 2, Gen.PMAX, np.inf)  # has a piecewise cost
        network = edited(network, "gen", 1, [Gen.QMIN, Gen.QMAX], [-np.inf, np.inf])  # and a capability curve
    if seed % 3 == 1:
        network = edited(network, "dcline", 0, DcLine.PMIN, -30)
        network = edited(network, "bus", 1, Bus.VMIN, 0)
    return replace(Instance.of(network), outage=Outage((2,), (4,)) if seed % 4 == 3 else Outage())


def random_proof(instance, seed, ray=False, only=None):
    """From multipliers on every row of the fast path's model, or on one block of them."""
    rng = np.random.default_rng(seed)
    numbers = instance.network.bus_numbers[instance.grid.buses.rows]
    model = Model(instance, random_cliques(numbers, rng, 6))
    rows = rng.normal(size=len(model.limit)) * 10 ** rng.uniform(-2, 4, len(model.limit))
    thermal = rng.normal(size=(2, len(model.rated), 2)) @ [100, 100j]
    if only:
        span, kept = model.row_blocks[only].span, np.zeros(len(rows))
        kept[span] = np.abs(rows[span])
        rows, thermal = kept, 0 * thermal
    return prove(model, Multipliers(rows, thermal), ray)


def assert_confirmed(instance, proof):
    least = minimum(instance, certificate_of(proof))
    assert least.faults == ()
    assert proof.value <= least.value
    assert proof.constant <= least.constant
    assert least.value == pytest.approx(proof.value, rel=1e-8, abs=1e-6)


@pytest.mark.parametrize("seed", range(12))
def test_any_multipliers_give_the_fast_bound_and_no_less(seed):
    instance = awkward_instance(seed)
    proof = random_proof(instance, seed)
    assert np.isfinite(proof.value)
    assert_confirmed(instance, proof)


@pytest.mark.parametrize("name", ["24_ieee_rts__sad", "89_pegase", "case30pwl"])
@pytest.mark.parametrize("ray", [False, True])
def test_library_cases(name, ray):
    assert_confirmed(library(name), random_proof(library(name), 0, ray))


def test_each_constraint_alone_leaves_a_feasible_point_standing():
    instance, dispatch = random_case(0)
    assert check_dispatch(instance, dispatch).feasible
    for name in Model(instance).row_blocks:
        proof = random_proof(instance, 0, ray=True, only=name)
        assert_confirmed(instance, proof)
        assert minimum(instance, certificate_of(proof)).value <= 0, name


def on_row(size, row, value=1.0):
    return np.where(np.arange(size) == row, value, 0.0)


@pytest.mark.parametrize(
    ("name", "values", "fault"),
    [
        ("branch.angle_max", on_row(12, 0), "does not hold"),  # no angle limits
        ("branch.angle_max", on_row(12, 2), "does not hold"),  # a limit on one side only
        ("branch.angle_min", on_row(12, 4), "does not hold"),  # limits that span 182°
        ("branch.lifted_low", on_row(12, 4), "does not hold"),
        ("branch.angle_min", on_row(12, 1, -1.0), "negative"),
        ("branch.thermal_to_p", on_row(12, 0), "does not hold"),  # unrated
        ("branch.current_from", on_row(12, 1), "does not hold"),  # no lower voltage limit
        ("branch.drop", on_row(12, 11), "does not hold"),  # out of service
        ("branch.drop", on_row(12, 1, np.nan), "not finite"),
        ("branch.drop", np.ones(3), "3 values for 12 rows"),
        ("bus.balance_p", on_row(10, 9), "does not hold"),  # isolated
        ("unit.power_factor", on_row(9, 0), "does not hold"),  # not a dispatchable load
        ("unit.capability_upper", on_row(9, 1, -1.0), "negative"),
        ("branch.wishful", np.ones(12), "no known constraint"),
    ],
)
def test_a_multiplier_without_a_valid_row_is_refused_and_left_out(name, values, fault):
    network = edited(random_case(0)[0].network, "branch", 4, [Branch.ANGMIN, Branch.ANGMAX], [-91, 91])
    instance = Instance.of(edited(network, "bus", 1, Bus.VMIN, 0))
    least = minimum(instance, Certificate("bound", {name: values}))
    (found,) = least.faults
    assert fault in found
    assert least.value == minimum(instance, Certificate("bound", {})).value


@pytest.mark.parametrize(
    ("buses", "multiplier", "fault"),
    [
        ([4, 17], -1.0, "negative"),
        ([4, 99], 1.0, "energised"),
        ([4, 21], 1.0, "linked"),
        ([4, 4], 1.0, "malformed"),
    ],
)
def test_an_unusable_clique_cut_is_refused(buses, multiplier, fault):
    assert set(buses) <= set(NUMBERS)
    cuts = CliqueCuts(np.array([buses]), np.array([[1, -1j]]))
    (found,) = minimum(random_case(0)[0], Certificate("bound", {}, cuts, np.array([multiplier]))).faults
    assert fault in found


@pytest.mark.parametrize(("bus", "reactance"), [(99, 0.1), (21, 0.0), (21, np.nan)])
def test_an_unusable_pair_is_refused(bus, reactance):
    pairs = BusPairs(np.array([4]), np.array([bus]), np.array([reactance]))
    (found,) = minimum(random_case(0)[0], Certificate("bound", {}, pairs=pairs)).faults
    assert "two energised buses and a reactance" in found


def test_a_price_that_an_unlimited_output_could_exploit_proves_nothing():
    instance = Instance.of(
        edited(library("5_pjm").network, "gen", 0, [Gen.QMIN, Gen.QMAX], [-np.inf, np.inf])
    )
    assert minimum(instance, Certificate("bound", {"bus.balance_q": on_row(5, 0, 1e-300)})).value == -np.inf
    assert minimum(instance, Certificate("bound", {"bus.balance_q": on_row(5, 1, 1e-300)})).value > -1e-9


def test_cut_validity_is_decided_exactly():
    cuts = [
        (Family.THERMAL_TO, 1.0, 0.0, True),
        (Family.THERMAL_TO, 1.0, 1e-30, False),
        (Family.THERMAL_FROM, 0.6, 0.8, False),  # as doubles, these are a hair too long
        (Family.THERMAL_FROM, 0.6, -0.79, True),
        (Family.JABR, 1e6, -3.0, True),
        (Family.COST_P, np.inf, 0.0, False),
        (99, 0.0, 0.0, False),
    ]
    family, a, b, valid = map(np.array, zip(*cuts, strict=True))
    stored = ElementCuts(family, np.ones((len(cuts), 3), dtype=np.int64), np.column_stack([a, b]))
    assert valid_element_cuts(stored).tolist() == valid.tolist()
    buses = np.array([[1, 2, 0], [1, 0, 2], [2, 1, 3], [1, 2, 3]])
    weights = np.where(buses > 0, 1j, 0) * [[1], [1], [1], [np.nan]]
    assert well_formed_cliques(CliqueCuts(buses, weights)).tolist() == [True, False, False, False]
