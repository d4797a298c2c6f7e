"""Where buses stand: what the coordinates in any file have in common."""

import re

import numpy as np

from opf_assets.arrays import Floats

PLANE, DEGREES = ("x", "y"), ("longitude", "latitude")
FARTHEST = {"x": 1e12, "y": 1e12, "longitude": 360, "latitude": 90}
_SPELLINGS = {
    "bus": "bus(i|id|no|nr|num|number)?",
    "x": "x|easting",
    "y": "y|northing",
    "longitude": "lon|lng|long|longitude",
    "latitude": "lat|latitude",
}


def column_role(heading: str) -> str | None:
    """`bus`, or the name of an axis."""
    name = re.sub(r"[\W_]", "", heading.lower())
    return next((role for role, spelling in _SPELLINGS.items() if re.fullmatch(spelling, name)), None)


def out_of_range(places: Floats, axes: tuple[str, str]) -> bool:
    return bool((np.abs(places) > [FARTHEST[axis] for axis in axes]).any())


def on_a_plane(places: Floats, axes: tuple[str, str] | None) -> Floats:
    """(buses, 2), with one scale on both axes; no rows if no two buses stand apart.

    Axes with no names are degrees if they could be, and lie farther from the equator than they are tall.
    """
    known = places[~np.isnan(places).any(axis=1)]
    if not (known != known[:1]).any():
        return np.zeros((0, 2))
    latitude = known[:, 1]
    if axes is None and not out_of_range(known, DEGREES) and np.abs(latitude).min() > np.ptp(latitude):
        axes = DEGREES
    places = np.where(np.isnan(places).any(axis=1, keepdims=True), np.nan, places)
    return places * [np.cos(np.radians(latitude.mean())) if axes == DEGREES else 1, 1]
