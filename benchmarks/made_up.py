"""Made-up results, for trials of storage that need no solver. Their numbers prove nothing."""

from dataclasses import replace
from functools import cache

import numpy as np

from opf_assets.grid import Instance, Loads, Outage
from opf_assets.primal.results import Dispatch, UpperResult
from opf_assets.relaxation.certificate import Certificate
from opf_assets.relaxation.cutset import CliqueCuts, CutSet, ElementCuts
from opf_assets.relaxation.results import AffineBound, LowerResult, Restart, Round
from opf_assets.result import Result
from opf_assets.settings import Settings
from opf_assets.store.records import Entry
from opf_assets.workflows.ingest import read_case

case = cache(read_case)
SMALL = "pglib_opf_case14_ieee"


def element_cuts(network, rng, count, family=None, rows=None):
    rows = rng.integers(len(network.branch), size=count) if rows is None else np.array(rows)
    families = rng.integers(1, 5, size=count) if family is None else np.full(count, family)
    return ElementCuts(families, network.branch_keys[rows], rng.normal(size=(count, 2)))


def clique_cuts(network, rng, count):
    buses = np.array([np.sort(rng.choice(network.bus_numbers, 4, replace=False)) for _ in range(count)])
    weights = rng.normal(size=(count, 4)) + 1j * rng.normal(size=(count, 4))
    buses[::2, 3], weights[::2, 3] = 0, 0
    return CliqueCuts(buses, weights)


def instance(name=SMALL, scale=1.0, outage=None):
    network = case(name).network
    base = Loads.of(network)
    return Instance(network, Loads(base.pd_mw * scale, base.qd_mvar), outage or Outage())


def entry(seed, name=SMALL, scale=1.0, outage=None, lower=None, **changes):
    """The same seed gives the same entry, with the seed as its bound_id."""
    rng = np.random.default_rng(seed)
    solved = instance(name, scale, outage)
    network = solved.network
    buses, branches, units = len(network.bus), len(network.branch), len(network.unit_keys)
    multipliers = {f"bus.{part}": rng.normal(size=buses) for part in "pq"}
    multipliers |= {f"branch.{part}": rng.normal(size=branches) for part in "abcdef"}
    certificate = Certificate("bound", multipliers, clique_cuts(network, rng, 3), rng.random(3))
    constant, prices = rng.normal(), (10 + rng.normal(size=buses), rng.normal(size=buses))
    affine = AffineBound(certificate.id, constant, *prices, np.zeros(buses, dtype=bool))
    made = LowerResult(
        status="bounded",
        method="conic",
        start="cold",
        seconds=0.25,
        lower_bound=affine.at(solved.loads),
        certificate=certificate,
        affine=affine,
        cuts=CutSet(element_cuts(network, rng, 3 * branches), clique_cuts(network, rng, 2)),
        restart=Restart(network, {"x": np.full(30 * buses, seed, dtype=np.float32)}),
        rounds=(
            Round(1, "highs", "optimal", None, 0.1),
            Round(2, "highs", "optimal", 1 / 3, 0.2, 7, 5, 4, 3, 2),
        ),
        cone_slack=rng.random(branches),
    )
    dispatch = Dispatch(rng.random(buses), rng.normal(size=buses), rng.random(units), rng.normal(size=units))
    upper = UpperResult(
        "feasible", 0.5, 1.25 * made.lower_bound, dispatch, rng.random(buses), rng.random(buses), 1e-9, 12
    )
    result = Result(replace(made, **lower or {}), upper)
    return Entry(case(name), solved, Settings(), result, **{"bound_id": f"{seed:016x}"} | changes)
