"""Slacks and islands as runopp has them: one slack in an island, and no island without one."""

from opf_assets.formats.grids.draft import Draft
from opf_assets.formats.grids.pandapower.buses import bus_of, label_of
from opf_assets.formats.grids.pandapower.frames import Element, Net
from opf_assets.grid.columns import Bus, BusType

_AT_ONE_BUS = ("load", "motor", "storage", "ward", "shunt", "gen", "sgen")


def settle_islands(net: Net, draft: Draft) -> None:
    islands = draft.islands()
    slacks = [[bus for bus in island if draft.bus(bus)[Bus.BUS_TYPE] == BusType.REF] for island in islands]
    if not any(slacks):
        with draft.at("ext_grid"):
            draft.note("there is no slack in service, which runopp needs: each island balances by itself")
        return
    attached = _attached(net, draft)
    for island, held in zip(islands, slacks, strict=True):
        for bus in held[1:]:
            draft.bus(bus)[Bus.BUS_TYPE] = BusType.PV
            with draft.at(label_of(draft, bus)):
                draft.note("only the first slack of an island holds its angle, as in runopp")
        # An island with nothing in it is left out as it stands, and a table of branches may yet connect it.
        if not held and (elements := [element for bus in island for element in attached.get(bus, ())]):
            _leave_out(draft, island, elements)


def _attached(net: Net, draft: Draft) -> dict[int, list[Element]]:
    """The elements in service, by bus."""
    attached: dict[int, list[Element]] = {}
    ends = [(table, "bus") for table in _AT_ONE_BUS] + [("dcline", "from_bus"), ("dcline", "to_bus")]
    for table, column in ends:
        for element in net.rows(table):
            if element.in_service:
                attached.setdefault(bus_of(draft, element, column), []).append(element)
    return attached


def _leave_out(draft: Draft, island: list[int], elements: list[Element]) -> None:
    for bus in island:
        draft.bus(bus)[Bus.BUS_TYPE] = BusType.NONE
    for element in elements:
        with draft.at(element.label):
            if element.table == "dcline":
                draft.note("a DC line with an end that no slack reaches is left out; runopp keeps the other")
            else:
                draft.note("what no slack reaches is left out, as in runopp")
