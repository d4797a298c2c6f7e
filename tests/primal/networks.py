"""The grids of the upper side's tests."""

from dataclasses import replace

from benchmarks.random_networks import FEATURES, NUMBERS, degenerate_cases, random_case, random_features
from opf_assets.formats.cases import load_case
from opf_assets.grid import Instance, Loads
from opf_assets.grid.columns import Gen

__all__ = ["FEATURES", "NUMBERS", "degenerate_cases", "library", "one_bus", "random_case", "random_features"]


def library(name, scale=1.0):
    network = load_case(name if name.startswith("case") else f"pglib_opf_case{name}")
    loads = Loads.of(network)
    return Instance(network, Loads(scale * loads.pd_mw, loads.qd_mvar))


def one_bus(pd_mw, qd_mvar):
    """Its unit gives 100 to 520 MW at 30 $/MWh, and up to 390 MVAr either way."""
    network = library("5_pjm").network
    gen = network.gen[2:3].copy()
    gen[:, Gen.PMIN] = 100
    tables = {"bus": network.bus[2:3], "branch": network.branch[:0], "gencost": network.gencost[2:3]}
    return Instance(replace(network, gen=gen, **tables), Loads([pd_mw], [qd_mvar]))
