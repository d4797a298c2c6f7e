"""Giving a case's units the costs that a file beside it states."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from opf_assets.errors import InputError
from opf_assets.formats.grids.draft import padded
from opf_assets.formats.messages import listed, warn
from opf_assets.formats.subjects.elements import element_name
from opf_assets.grid.columns import Cost, Gen
from opf_assets.grid.network import Network
from opf_assets.grid.validation import Origin, validate

MAX_POINTS = 200  # of one curve


class StatedCost(NamedTuple):
    place: str  # in the file, such as "line 7"
    row: list[float]  # of gencost


def assign_costs(network: Network, path: Path, given: Mapping[int, StatedCost]) -> Network:
    """A generator that is left out keeps the case's cost. With none, it must stay out of service."""
    rows = network.gencost.tolist() or [[] for _ in network.gen]
    places = [""] * len(rows)
    for unit, cost in given.items():
        places[unit], rows[unit] = cost
    connected = ~network.isolated[network.bus_rows(network.gen[:, Gen.GEN_BUS])]
    running = (connected & (network.gen[:, Gen.GEN_STATUS] > 0)).nonzero()[0].tolist()
    if missing := [element_name(network, "gen", unit + 1) for unit in running if unit not in given]:
        if not len(network.gencost):
            raise InputError(f"{path}: these units are in service and have no cost: {listed(missing)}")
        warn(f"{path}: these units are not listed, and keep the case's costs: {listed(missing)}")
    costed = replace(network, gencost=padded(rows, len(Cost)))
    validate(costed, Origin(str(path), labels={"gencost": places}))
    return costed
