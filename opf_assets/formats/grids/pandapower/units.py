"""External grids, generators, controllable loads and DC lines, with their limits."""

from math import inf

from opf_assets.formats.grids.draft import Draft, Range
from opf_assets.formats.grids.pandapower.buses import bus_of
from opf_assets.formats.grids.pandapower.frames import Element, Net
from opf_assets.grid.columns import Bus, BusType

SIGNS = {"ext_grid": 1, "gen": 1, "sgen": 1, "load": -1, "storage": -1}  # −1 where power is counted as drawn


def is_unit(element: Element) -> bool:
    """A load or a store is one only if it is controllable."""
    return element.table in SIGNS and (SIGNS[element.table] > 0 or element.flag("controllable"))


def units_of(net: Net) -> list[Element]:
    return [element for table in SIGNS for element in net.rows(table) if is_unit(element)]


def add_units(net: Net, draft: Draft) -> None:
    for unit in units_of(net):
        with draft.at(unit.label):
            _add_unit(draft, unit)
    for link in net.rows("dcline"):
        with draft.at(link.label):
            _add_dc_line(draft, link)


def _add_unit(draft: Draft, unit: Element) -> None:
    if unit.flag("reactive_capability_curve") and unit.in_service:
        raise draft.error("reactive_capability_curve is not supported: use min_q_mvar and max_q_mvar")
    sign, bus = SIGNS[unit.table], bus_of(draft, unit)
    controllable = unit.flag("controllable", unit.table == "gen")
    output = sign * _set_output(draft, unit, controllable)
    p, q = (_limits(unit, column, sign) for column in ("p_mw", "q_mvar"))
    if not controllable and unit.table != "ext_grid":
        p = (output.real, output.real)
        q = (output.imag, output.imag) if unit.table == "sgen" else q
    set_point = unit.number("vm_pu", draft.bus(bus)[Bus.VM])
    if unit.table in ("ext_grid", "gen") and unit.in_service and draft.is_live(bus):
        _regulate(draft.bus(bus), unit, None if controllable else set_point)
    name = unit.text("name") or f"{unit.table}[{unit.index}]"
    draft.add_gen(bus, name, unit.in_service, output, set_point, p, q)


def _set_output(draft: Draft, unit: Element, controllable: bool) -> complex:
    power, scaling = complex(unit.number("p_mw", 0), unit.number("q_mvar", 0)), unit.number("scaling", 1)
    if controllable or not unit.in_service:
        return power * scaling
    if unit.table == "gen" and power.real * scaling != power.real:
        draft.note("a gen that is not controllable gives p_mw times its scaling; runopp leaves scaling out")
    if unit.table == "sgen":
        (least_p, most_p), (least_q, most_q) = _limits(unit, "p_mw"), _limits(unit, "q_mvar")
        within = complex(min(max(power.real, least_p), most_p), min(max(power.imag, least_q), most_q))
        if within != power:
            draft.note("an sgen that is set outside its limits is held at them, as in runopp")
            power = within
    return power * scaling


def _limits(element: Element, column: str, sign: int = 1) -> Range:
    least, most = element.number(f"min_{column}", -inf), element.number(f"max_{column}", inf)
    return (least, most) if sign > 0 else (-most, -least)


def _regulate(bus: list[float], unit: Element, held: float | None) -> None:
    if held is not None:
        bus[Bus.VMIN] = bus[Bus.VMAX] = held
    elif bus[Bus.VMIN] != bus[Bus.VMAX]:
        least, most = _limits(unit, "vm_pu")
        bus[Bus.VMIN], bus[Bus.VMAX] = max(bus[Bus.VMIN], least), min(bus[Bus.VMAX], most)
    if unit.table == "ext_grid" or unit.flag("slack"):
        bus[Bus.BUS_TYPE], bus[Bus.VA] = BusType.REF, unit.number("va_degree", bus[Bus.VA])
    elif bus[Bus.BUS_TYPE] == BusType.PQ:
        bus[Bus.BUS_TYPE] = BusType.PV


def _add_dc_line(draft: Draft, link: Element) -> None:
    """Power flows the way that p_mw says, and the losses are those of pandapower's power flow."""
    flow = link.number("p_mw")
    first, second = ("from", "to") if flow >= 0 else ("to", "from")
    ends = bus_of(draft, link, f"{first}_bus"), bus_of(draft, link, f"{second}_bus")
    q = _limits(link, f"q_{first}_mvar"), _limits(link, f"q_{second}_mvar")
    loss = link.number("loss_mw", 0), link.number("loss_percent", 0) / 100
    if link.in_service and loss[1]:
        draft.note("a DC line loses loss_percent of the power sent; in runopp, of the power at its to_bus")
    if link.in_service and loss[0] and draft.base_mva != 1:
        draft.note("a DC line loses loss_mw in MW, where runopp multiplies it by the network's sn_mva")
    if link.in_service and flow == 0:
        draft.note("a DC line with p_mw of 0 runs from its from_bus, where runopp runs it the other way")
    draft.add_dc_line(ends, link.in_service, abs(flow), (0, link.number("max_p_mw", inf)), q, loss)
