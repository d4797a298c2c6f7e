"""Places for the buses of a picture, from the links between them alone."""

from functools import lru_cache

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components, shortest_path
from scipy.spatial.distance import cdist

from opf_assets.arrays import Floats

_STEPS = 60
_APART = 1.5  # between pieces that no link joins, in links


def automatic(links: csr_array) -> Floats:
    """(buses, 2). A link is about 1 long. Separate pieces stand in rows, the tallest first."""
    return _arranged(links.shape[0], links.astype(bool).toarray().tobytes()).copy()


@lru_cache(maxsize=4)  # most periods of a case show the same buses
def _arranged(buses: int, linked: bytes) -> Floats:
    links = csr_array(np.frombuffer(linked, dtype=bool).reshape(buses, buses))
    count, piece = connected_components(links, directed=False)
    hops = shortest_path(links, directed=False, unweighted=True)
    members = [np.flatnonzero(piece == number) for number in range(count)]
    pieces = sorted(
        ((own, _spread(hops[np.ix_(own, own)])) for own in members), key=lambda p: -p[1][:, 1].max()
    )
    sizes = np.array([own.max(axis=0) + _APART for _, own in pieces])
    width = max(sizes[:, 0].max(), np.sqrt(1.7 * sizes.prod(axis=1).sum()))
    places, left, bottom, top = np.zeros((len(piece), 2)), 0.0, 0.0, 0.0
    for (rows, own), (wide, tall) in zip(pieces, sizes, strict=True):
        if left + wide > width:
            left, bottom = 0.0, top
        places[rows] = own + np.array([left, bottom])
        left, top = left + wide, max(top, bottom + tall)
    return places


def completed(places: Floats, links: csr_array) -> Floats:
    """A bus with no place takes the mean of its neighbours'. An island with none at all stays without."""
    places = places.copy()
    while True:
        known = ~np.isnan(places[:, 0])
        weight = links @ known.astype(float)
        if not (found := ~known & (weight > 0)).any():
            return places
        places[found] = (links @ np.nan_to_num(places))[found] / weight[found, None]


def _spread(hops: Floats) -> Floats:
    """Stress majorisation from classical scaling: distances in the plane come close to counts of links."""
    count = len(hops)
    if count < 3:
        return np.column_stack([np.arange(count, dtype=float), np.zeros(count)])
    centring = np.eye(count) - 1 / count
    values, vectors = np.linalg.eigh(-0.5 * centring @ hops**2 @ centring)
    places = vectors[:, :-3:-1] * np.sqrt(np.maximum(values[:-3:-1], 0))
    places += np.random.default_rng(0).normal(0, 0.05, places.shape)  # parts buses that have the same links
    weight = np.divide(1, hops**2, out=np.zeros_like(hops), where=hops > 0)
    inverse = np.linalg.inv(np.diag(weight.sum(axis=1)) - weight + 1 / count)
    for _ in range(_STEPS):
        pull = weight * hops / np.maximum(cdist(places, places), 1e-9)
        places = inverse @ (pull.sum(axis=1)[:, None] * places - pull @ places)
    return np.asarray(places - places.min(axis=0))
