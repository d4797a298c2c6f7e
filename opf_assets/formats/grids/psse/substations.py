"""The places of buses, from the substations that their nodes belong to."""

from opf_assets.errors import InputError
from opf_assets.formats.grids.draft import Draft
from opf_assets.formats.grids.geography import DEGREES
from opf_assets.formats.grids.psse.rows import Record

_LATITUDE, _LONGITUDE, _BUS_OF_NODE = 2, 3, 2


def add_substations(draft: Draft, records: list[Record]) -> None:
    for substation, *nodes in records:
        with draft.at(substation.line):
            draft.note("the nodes and breakers of substations are not used: each bus is taken whole")
            try:
                place = substation.number(_LONGITUDE), substation.number(_LATITUDE)
                buses = {node.whole(_BUS_OF_NODE) for node in nodes}
            except InputError:
                draft.note("places of substations that cannot be read are not used")
                continue
            for bus in buses if any(place) else ():  # 0, 0 is the default, and no place
                draft.place_bus(bus, place, DEGREES)
