from dataclasses import replace

import numpy as np
import pytest
from scipy.sparse import coo_array
from scipy.sparse.linalg import spsolve

from opf_assets import Loads
from opf_assets.factors import Factors, ZeroPivot
from opf_assets.relaxation.model.model import Model
from opf_assets.relaxation.proof.lagrangian import prove
from opf_assets.relaxation.solvers import clarabel
from opf_assets.relaxation.solvers.conic_form import ConicForm
from opf_assets.relaxation.solvers.interior.condensed import CondensedSystem
from opf_assets.watch import Watch
from tests.primal.networks import library
from tests.relaxation.support import lower, stop_after


@pytest.mark.parametrize("name", ["118_ieee__api", "300_ieee__sad", "500_goc"])
def test_a_cold_solve_proves_what_clarabel_does(name):
    form = ConicForm(Model(library(name)))
    theirs = prove(form.model, form.multipliers(clarabel.solve(form.program, Watch()).point.z))
    ours = lower(library(name))
    assert [one.engine for one in ours.rounds] == ["interior point"]
    assert ours.lower_bound == pytest.approx(theirs.value, rel=1e-5)


def test_a_zero_pivot_is_logged_and_clarabel_follows(monkeypatch, caplog):
    def break_down(self, upper):
        raise ZeroPivot("as if it were singular")

    monkeypatch.setattr(Factors, "update", break_down)
    with caplog.at_level("DEBUG", "opf_assets.relaxation"):
        found = lower(library("118_ieee"))
    assert found.rounds[-1].engine == "clarabel"
    assert found.lower_bound == pytest.approx(97214, rel=1e-2)  # PGLib's AC cost, and its SOC gap of 0.9%
    assert "ZeroPivot: as if it were singular" in caplog.text
    assert "so Clarabel followed" in caplog.text


def test_an_interrupted_cold_solve_keeps_what_its_last_step_proves():
    early, late = (lower(library("300_ieee"), watch=stop_after(steps)) for steps in (1, 12))
    assert (late.rounds[0].solver_status, late.rounds[0].iterations) == ("Stopped", 12)
    assert early.lower_bound < late.lower_bound < 565220  # PGLib's AC cost


@pytest.mark.parametrize("seed", range(3))
def test_eliminating_links_first_solves_the_same_system(seed):
    rng, count, shared = np.random.default_rng(seed), 900, 200
    size = 4 * count + shared
    order = rng.permutation(size)
    links, buses = order[: 4 * count].reshape(4, count), order[4 * count :]
    first, second = np.triu_indices(4, 1)
    entries = [
        (links[first].ravel(), links[second].ravel()),
        *((links[rng.integers(4)], rng.choice(buses, count)) for _ in range(3)),
        (rng.choice(buses, count // 2), links[3, : count // 2]),
        (links[0, :20], links[1, 20:40]),  # links that meet one another stay in the sparse system
        (buses[:-1], buses[1:]),
    ]
    rows, columns = (np.concatenate(side) for side in zip(*entries, strict=True))
    values, diagonal = rng.normal(size=len(rows)), rng.choice([-200.0, 200.0], size)
    every = np.arange(size)
    system = CondensedSystem(size, np.append(rows, every), np.append(columns, every), links)
    assert len(system.fronts) == 2
    system.factorise(np.bincount(system.places, np.append(values, diagonal), system.place_count))
    half = coo_array((np.append(values, diagonal / 2), (np.append(rows, every), np.append(columns, every))))
    right = rng.normal(size=size)
    assert system.solve(right) == pytest.approx(spsolve((half + half.T).tocsc(), right), abs=1e-12)


@pytest.mark.parametrize(("before", "after"), [(0.97, 1.03), (1.03, 0.97), (0.9, 1.3), (1.3, 0.9)])
def test_a_start_across_the_edge_of_a_surplus_costs_no_more_than_a_cold_one(before, after):
    """Demands are multiples of the units' minimum outputs, below which power is free."""
    own = library("case_ACTIVSg200")
    least = own.grid.units.lower[: len(own.grid.units)].sum() / own.grid.buses.pd.sum()
    earlier, later = (
        replace(own, loads=Loads(share * least * own.loads.pd_mw, own.loads.qd_mvar))
        for share in (before, after)
    )
    (warm,), (cold,) = lower(later, lower(earlier)).rounds, lower(later).rounds
    assert warm.lower_bound == pytest.approx(cold.lower_bound, rel=2e-5)
    assert warm.iterations <= 1.2 * cold.iterations
