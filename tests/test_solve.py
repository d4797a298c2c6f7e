import math
import os
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

import opf_assets.solve as solving
from opf_assets.primal.process import UpperProcess
from opf_assets.primal.solvers.runs import Run
from opf_assets.relaxation.lower import solve_lower
from opf_assets.settings import Settings
from opf_assets.solve import solve
from opf_assets.watch import Watch
from tests.primal.networks import library, random_case


@pytest.fixture
def children(monkeypatch):
    """Makes every grid large enough for a second process, and lists the processes started."""
    started = []

    def start(*arguments):
        started.append(UpperProcess(*arguments))
        return started[-1]

    monkeypatch.setattr(solving, "PARALLEL_BUSES", 0)
    monkeypatch.setattr(solving, "usable_cores", lambda cap: 2)
    monkeypatch.setattr(solving, "UpperProcess", start)
    return started


@pytest.mark.parametrize("parallel", [False, True])
def test_the_gap_is_pglibs(children, parallel):
    result = solve(library("5_pjm"), None, Settings(method="conic", parallel_sides=parallel))
    assert result.gap_percent == pytest.approx(14.55, abs=0.02)
    assert len(children) == parallel


@pytest.mark.parametrize("seed", range(4))
def test_the_lower_bound_is_below_the_upper_with_every_feature(seed):
    result = solve(random_case(seed)[0], None, Settings(method="conic"))
    assert result.lower.lower_bound <= result.upper.upper_bound


def test_no_primal(children):
    result = solve(library("5_pjm"), None, Settings(primal=False))
    assert (result.lower.status, result.upper.status, result.gap_percent) == (
        "bounded",
        "not requested",
        None,
    )
    assert not children


@pytest.mark.parametrize("parallel", [False, True])
def test_a_proof_of_infeasibility_ends_the_upper_side(children, parallel):
    result = solve(library("5_pjm", 2.0), None, Settings(parallel_sides=parallel, relief=False))
    assert (result.lower.status, result.upper.iterations) == ("infeasible", 0)
    assert "proved infeasible" in result.upper.status
    assert len(children) == parallel
    for child in children:
        with pytest.raises(ProcessLookupError):
            os.kill(child.pid, 0)


def test_the_sides_take_turns_when_no_process_can_start(children, monkeypatch):
    def refuse(*_, **__):
        raise BlockingIOError

    monkeypatch.setattr(subprocess, "Popen", refuse)
    assert solve(library("5_pjm"), None, Settings()).upper.status == "feasible"


def test_a_missing_ipopt_still_delivers_the_lower_bound(monkeypatch):
    monkeypatch.setitem(sys.modules, "cyipopt", None)
    result = solve(library("5_pjm"), None, Settings())
    assert result.lower.status == "bounded"
    assert result.upper.status.startswith("Ipopt failed with ModuleNotFoundError")


def test_the_start_reaches_ipopt():
    instance, known = random_case(0)
    assert solve(instance, None, Settings(method="conic"), primal_start=known).upper.start == "nearest"


@pytest.mark.parametrize(("method", "share"), [("conic", 1.0), ("cuts", 0.8)])
def test_the_lower_side_goes_first_and_survives_an_interrupt(monkeypatch, method, share):
    granted = []

    def interrupted_at_its_end(instance, warm, settings, watch, incumbent):
        granted.append(watch.remaining())
        lower = solve_lower(instance, warm, settings, watch, incumbent)
        watch.interrupt.set()
        return lower

    monkeypatch.setattr(solving, "solve_lower", interrupted_at_its_end)
    result = solve(library("5_pjm"), None, Settings(method=method, time_limit=1e6), Watch())
    assert math.isclose(granted[0], share * 1e6, rel_tol=1e-3)
    assert (result.lower.status, result.upper.status) == ("bounded", "interrupted: Ipopt was not started")


@pytest.mark.parametrize(
    ("excess", "status", "words"), [(1e-3, "bounded", "tolerance"), (1.0, "failed", "withdrawn")]
)
def test_a_lower_bound_above_a_feasible_cost_never_passes_in_silence(monkeypatch, excess, status, words):
    instance = library("5_pjm")
    honest = solve(instance, None, Settings(method="conic"))
    wrong = replace(honest.lower, lower_bound=honest.upper.upper_bound + excess)
    monkeypatch.setattr(solving, "solve_lower", lambda *_: wrong)
    result = solve(instance, None, Settings())
    assert (result.lower.status, result.upper.status) == (status, "feasible")
    assert words in result.lower.message
    assert (result.lower.lower_bound is None) == (result.lower.affine is None) == (status == "failed")


@pytest.mark.parametrize(("last_gap", "flat"), [(14.0, False), (2.0, True), (None, True)])
def test_a_gap_far_wider_than_the_last_gets_a_flat_start(last_gap, flat):
    """PGLib gives this case a gap of 14.55 %."""
    stored = solve(library("5_pjm", 0.99), None, Settings()).upper.point
    upper = solve(library("5_pjm"), None, Settings(), None, stored, last_gap_percent=last_gap).upper
    assert (upper.fallback or "").startswith("the stored start left a gap of 14.") == flat


def test_the_flat_start_replaces_a_poor_point(monkeypatch):
    instance, known = random_case(0)
    best = solve(instance, None, Settings()).upper

    def stuck_at_the_start(model, start, *_):
        return Run(start, np.zeros(len(model.row_lower)), True, "it converged", 0)

    monkeypatch.setattr("opf_assets.primal.search.dispatch.NEWTON_RESUMED", stuck_at_the_start)
    upper = solve(instance, None, Settings(), None, known, last_gap_percent=0.0).upper
    assert (upper.start, upper.upper_bound) == ("flat", best.upper_bound)
    assert upper.fallback.startswith("the stored start left a gap")
