"""Coordinates in a MATPOWER case. Its format has none, so these are the fields that other tools add."""

from pathlib import Path

import numpy as np

from opf_assets.arrays import Floats
from opf_assets.formats.grids.geography import DEGREES, PLANE, column_role, on_a_plane, out_of_range
from opf_assets.formats.matlab import Cell, Matrix, Value, column_names

_UNNAMED = ("bus_coords", "bus_coord")  # x and y, with or without the bus before them


class UnusableCoordinates(Exception):
    """They cost the picture its geography, and the case nothing."""


def coordinates_field(path: Path, unknown: list[str]) -> tuple[str, list[str | None]] | None:
    """The first unknown field that holds coordinates, with the roles of its columns if it names any."""
    fields = [name for name in unknown if name.startswith("bus_")]
    named = column_names(path) if fields else {}
    for field in fields:
        roles = [column_role(column) for column in named.get(field, ())]
        if _axes(roles):
            return field, roles
        if field in _UNNAMED:
            return field, []
    return None


def read_field(value: Value, roles: list[str | None], bus_numbers: Floats) -> Floats:
    table, axes = _numbers(value), _axes(roles)
    roles = roles or [*["bus"] * (table.shape[1] == 3), *PLANE]
    if table.shape[1] != len(roles):
        raise UnusableCoordinates(f"it needs {len(roles)} columns of numbers")
    given = table[:, [roles.index(axis) for axis in axes or PLANE]]
    if out_of_range(given, axes or PLANE):
        raise UnusableCoordinates("a coordinate is out of range")
    if "bus" not in roles:
        if len(given) != len(bus_numbers):
            raise UnusableCoordinates(f"it has {len(given)} rows for {len(bus_numbers)} buses")
        return on_a_plane(given, axes)
    buses = table[:, roles.index("bus")]
    if len(np.unique(buses)) < len(buses) or not np.isin(buses, bus_numbers).all():
        raise UnusableCoordinates("it lists a bus twice, or one that the case lacks")
    places = np.full((len(bus_numbers), 2), np.nan)
    places[np.argsort(bus_numbers)[np.searchsorted(np.sort(bus_numbers), buses)]] = given
    return on_a_plane(places, axes)


def _axes(roles: list[str | None]) -> tuple[str, str] | None:
    return next((pair for pair in (PLANE, DEGREES) if set(pair) <= set(roles)), None)


def _numbers(value: Value) -> Floats:
    """PowerModels writes its tables as cell arrays, in which other columns may hold text."""
    if isinstance(value, Cell) and value.items:
        cells = [
            item.values.item() if isinstance(item, Matrix) and item.values.size == 1 else np.nan
            for item in value.items
        ]
        return np.reshape(cells, (-1, value.columns))
    return value.values if isinstance(value, Matrix) else np.zeros((0, 0))
