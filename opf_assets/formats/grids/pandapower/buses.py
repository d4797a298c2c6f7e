"""A pandapower network's buses, which keep their index as their number."""

import json
from math import nan

from opf_assets.errors import InputError
from opf_assets.formats.grids.draft import Draft
from opf_assets.formats.grids.pandapower.frames import Element, Net
from opf_assets.grid.columns import BusType

ANY_VOLTAGE = (0.0, 2.0)  # pandapower's limits where none are stated
_UNREADABLE = "coordinates that are not those of one point are not used"


def add_buses(net: Net, draft: Draft) -> None:
    results = {result.index: result for result in net.rows("res_bus")}
    for bus in net.rows("bus"):
        with draft.at(bus.label):
            if bus.index == 0:
                draft.note(f"bus numbers must be positive, so index 0 is numbered {draft.spare_number}")
            solved = results.get(bus.index, bus)
            zone = bus.number("zone", 1) if isinstance(bus.cells.get("zone"), int | float) else 1
            draft.add_bus(
                bus.index or draft.spare_number,
                bus.text("name"),
                BusType.PQ if bus.in_service else BusType.NONE,
                bus.number("vn_kv"),
                limits=voltage_limits(bus),
                voltage=(solved.number("vm_pu", 1), solved.number("va_degree", 0)),
                area=1,
                zone=zone,
            )


def voltage_limits(bus: Element) -> tuple[float, float]:
    return bus.number("min_vm_pu", ANY_VOLTAGE[0]), bus.number("max_vm_pu", ANY_VOLTAGE[1])


def place_buses(net: Net, draft: Draft) -> None:
    """pandapower 2 has a table of x and y, and pandapower 3 a GeoJSON point in each bus's row."""
    try:
        rows = list(net.rows("bus_geodata"))
    except InputError:
        rows = []
        with draft.at("bus_geodata"):
            draft.note(_UNREADABLE)
    for row in (*rows, *(bus for bus in net.rows("bus") if bus.has("geo"))):
        with draft.at(row.label):
            try:
                draft.place_bus(row.index or draft.spare_number, _point(row))
            except (InputError, ValueError, TypeError, KeyError, OverflowError, RecursionError):
                draft.note(_UNREADABLE)


def _point(row: Element) -> tuple[float, float]:
    if not row.has("geo"):
        return row.number("x", nan), row.number("y", nan)
    point = row.cells["geo"]
    x, y, *_ = (json.loads(point) if isinstance(point, str) else point)["coordinates"]
    return float(x), float(y)


def label_of(draft: Draft, number: int) -> str:
    return f"bus {0 if number == draft.spare_number else number}"


def bus_of(draft: Draft, element: Element, column: str = "bus") -> int:
    index = element.whole(column)
    if index >= draft.spare_number or (index == 0 and not draft.has_bus(draft.spare_number)):
        raise element.error(f"there is no bus {index}")
    return index or draft.spare_number
