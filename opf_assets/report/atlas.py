"""A network on a map: its buses in a frame that is the same in every period, and its longer lines."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import coo_array, csr_array

from opf_assets.arrays import Floats, Ints
from opf_assets.grid import Network
from opf_assets.grid.columns import Branch
from opf_assets.report import layout
from opf_assets.workflows.report.scenes import Coordinates

MOST_LINES = 3000
SIDE = 500  # the backdrop's grid; lines that fall together on it are drawn once


@dataclass(frozen=True, eq=False)
class Map:
    places: Floats  # by bus row, in percent of the frame; NaN in an island that has no coordinates
    given: Floats  # as the coordinates have them
    shape: float  # width over height
    backdrop: str  # an SVG path


def map_of(network: Network, coordinates: Coordinates) -> Map | None:
    given, ends = coordinates.of(network), branch_ends(network)
    if np.isnan(given).all():
        return None
    places, shape = framed(layout.completed(given, links_of(ends, len(given))), keep_shape=True)
    lines = places[ends[network.branch[:, Branch.BR_STATUS] != 0]].reshape(-1, 4)
    lines = np.unique(np.round(lines[~np.isnan(lines).any(axis=1)] * SIDE / 100).astype(int), axis=0)
    lines[:, 2:] -= lines[:, :2]
    longest = np.sort(np.argsort(-np.hypot(*lines[:, 2:].T), kind="stable")[:MOST_LINES])
    path = "".join(f"M{x} {y}l{dx} {dy}" for x, y, dx, dy in lines[longest].tolist() if dx or dy)
    return Map(places, given, shape, path)


def branch_ends(network: Network) -> Ints:
    """(branches, 2): bus rows, with a merged bus as its host."""
    return network.host_rows[network.bus_rows(network.branch[:, :2].ravel())].reshape(-1, 2)


def links_of(ends: Ints, buses: int) -> csr_array:
    pairs = np.concatenate([ends, ends[:, ::-1]]).T.astype(np.int32)
    return coo_array((np.ones(pairs.shape[1]), tuple(pairs)), (buses, buses)).tocsr()


def framed(places: Floats, keep_shape: bool) -> tuple[Floats, float]:
    """With y upwards. An automatic layout is stretched to fill a frame of any shape."""
    low, high = np.nanmin(places, axis=0), np.nanmax(places, axis=0)
    span = (high - low).clip(1e-12)
    shape = round(float(np.clip(span[0] / span[1], 1, 2.5)), 2)
    if keep_shape:
        span = max(span[0] / shape, span[1]) * np.array([shape, 1])
    return 50 + [88, -88] * (places - (low + high) / 2) / span, shape
