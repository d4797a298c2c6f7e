"""Cuts and stored results for the tests of verify and export."""

import shutil
from dataclasses import replace

import duckdb
import numpy as np

from opf_assets import Warehouse
from opf_assets.grid.columns import Branch
from opf_assets.relaxation.cutset import CliqueCuts, CutSet
from opf_assets.relaxation.results import WarmStart
from opf_assets.settings import Settings
from opf_assets.solve import solve
from opf_assets.store.commit import commit
from opf_assets.store.records import Case, Entry
from tests.primal.networks import library


def random_cliques(numbers, rng, count, size=4):
    """Cuts on 2 to `size` of the buses. The weights sum to nearly zero, so the cuts are nearly tight."""
    buses, weights = np.zeros((count, size), dtype=np.int64), np.zeros((count, size), dtype=complex)
    for row, width in enumerate(rng.integers(2, size + 1, count)):
        drawn = rng.normal(size=width) + 1j * rng.normal(size=width)
        buses[row, :width] = np.sort(rng.choice(numbers, width, replace=False))
        weights[row, :width] = drawn - 0.99 * drawn.mean()
    return CliqueCuts(buses, weights)


def store_with_cliques(warehouse, instance, method="conic"):
    """Solve with seeded clique cuts, and return the stored result's id."""
    cliques = random_cliques(instance.network.bus_numbers, np.random.default_rng(0), 400)
    settings = Settings(method=method)
    result = solve(instance, WarmStart(CutSet(cliques=cliques)), settings)
    return commit(warehouse.database, [Entry(Case(instance.network), instance, settings, result)])[0].bound_id


def edited(network, table, row, columns, values):
    changed = getattr(network, table).copy()
    changed[row, columns] = values
    return replace(network, **{table: changed})


def congested_network():
    """Bus 2 needs 300 MW, and its two branches carry 100 MVA each."""
    return edited(library("5_pjm").network, "branch", slice(None), Branch.RATE_A, 100)


def tampered(original, folder, sql):
    warehouse = Warehouse(folder)
    warehouse.path.parent.mkdir(parents=True, exist_ok=True)
    shutil.copyfile(original.warehouse.path, warehouse.path)
    with duckdb.connect(warehouse.path) as connection:
        assert connection.execute(sql).fetchone()[0] > 0
    return warehouse


def failures(verification):
    return {check.name for check in verification.checks if not check.passed}
