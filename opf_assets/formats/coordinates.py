"""A table of where each bus stands: x and y, or longitude and latitude."""

import re
from math import isfinite
from pathlib import Path

import numpy as np

from opf_assets.arrays import Floats
from opf_assets.errors import InputError
from opf_assets.formats.grids.geography import DEGREES, FARTHEST, PLANE, column_role, on_a_plane
from opf_assets.formats.messages import quoted
from opf_assets.formats.names import Meaning, words_of
from opf_assets.formats.options import ForecastOptions
from opf_assets.formats.tables.layout import Form, Header, Layout
from opf_assets.formats.tables.numbers import DecimalMark, find_decimal_mark
from opf_assets.formats.tables.sources import open_table, read_source
from opf_assets.formats.tables.table import Table, as_text
from opf_assets.grid import Network


class _CoordinateForm(Form):
    noun = "coordinate"
    expected = "The columns must be bus, with x and y or with longitude and latitude."

    def knows(self, heading: str) -> bool:
        return _role(heading) is not None

    def arrange(self, header: Header) -> Layout | None:
        roles, rivals = header.roles({at: role for at, name in header.rest.items() if (role := _role(name))})
        axes = next((pair for pair in (PLANE, DEGREES) if set(pair) <= set(roles)), None)
        if axes is None or "bus" not in roles:
            return None
        values = {roles[axis]: Meaning(axis) for axis in axes}
        return header.layout("bus", {"bus": roles["bus"]}, values, clashes=list(rivals.values()))


def read_coordinates(path: Path, network: Network) -> Floats:
    """As a network's `bus_coordinates`. Buses may be left out."""
    table = open_table(read_source(path), _CoordinateForm(), ForecastOptions())
    axes = {meaning.role: column for column, meaning in table.layout.values.items()}
    mark, known = _decimal_mark(table), {str(bus): bus for bus in network.bus_numbers.tolist()}
    places: dict[int, tuple[float, float]] = {}
    for batch in table.batches():
        names = as_text(batch.columns[table.layout.keys["bus"]]).to_pylist()
        numbers = {axis: mark.parse(batch.columns[column]).tolist() for axis, column in axes.items()}
        for at, line in enumerate(batch.lines.tolist()):
            if (bus := known.get(re.sub(r"[.,]0$", "", names[at].strip()))) is None:
                raise InputError(f"{table.at(line)}: {network.name} has no bus {quoted(names[at])}")
            for axis, column in axes.items():
                if not isfinite(value := numbers[axis][at]):
                    raise InputError(
                        f"{table.at(line)}: {axis} {mark.fault(batch.columns[column][at].as_py())}"
                    )
                if abs(value) > (most := FARTHEST[axis]):
                    raise InputError(f"{table.at(line)}: {axis} is {value:g}, which is beyond ±{most:g}")
            x, y = (values[at] for values in numbers.values())
            if places.setdefault(bus, (x, y)) != (x, y):
                raise InputError(f"{table.at(line)}: bus {bus} already has another place")
    if not places:
        raise InputError(f"{table.path}: the file has a header but no rows of data")
    given = np.array([places.get(bus, (np.nan, np.nan)) for bus in known.values()])
    if not len(plane := on_a_plane(given, DEGREES if "latitude" in axes else PLANE)):
        raise InputError(f"{table.path}: no two buses stand apart")
    return plane


def _role(heading: str) -> str | None:
    return column_role("".join(words_of(heading)))


def _decimal_mark(table: Table) -> DecimalMark:
    """Where every number is like 1.234, either reading draws the same picture, so a point will do."""
    try:
        return find_decimal_mark(table, ForecastOptions())
    except InputError:
        return DecimalMark("point", "no number shows that it is a comma")
