"""External grids, generators, controllable loads and DC lines, with their limits and costs."""

from math import inf

from opf_assets.formats.grids.draft import Draft, Range
from opf_assets.formats.grids.pandapower.buses import bus_of
from opf_assets.formats.grids.pandapower.frames import Element, Net
from opf_assets.grid.columns import Bus, BusType, CostModel

_SIGNS = {"ext_grid": 1, "gen": 1, "sgen": 1, "load": -1, "storage": -1}  # −1 where power is counted as drawn
_FREE: list[float] = [CostModel.POLYNOMIAL, 0, 0, 0]
Costs = dict[tuple[str, int, str], tuple[Element, list[float]]]  # by table, index, and "p" or "q"


def is_unit(element: Element) -> bool:
    """A load or a store is one only if it is controllable."""
    return element.table in _SIGNS and (_SIGNS[element.table] > 0 or element.flag("controllable"))


def add_units(net: Net, draft: Draft) -> None:
    units = [element for table in _SIGNS for element in net.rows(table) if is_unit(element)]
    links = list(net.rows("dcline"))
    for unit in units:
        with draft.at(unit.label):
            _add_unit(draft, unit)
    for link in links:
        with draft.at(link.label):
            _add_dc_line(draft, link)
    if not (costs := _costs(net, draft)):
        return
    for side in "pq" if any(key[2] == "q" for key in costs) else "p":
        for unit in units:
            # pandapower counts no cost for a static generator that it does not dispatch.
            counted = unit.table != "sgen" or unit.flag("controllable")
            _add_cost(draft, "gencost", unit, costs.get((unit.table, unit.index, side)) if counted else None)
    for link in links:
        if ("dcline", link.index, "q") in costs:
            raise link.error("costs of a DC line's reactive power are not supported: remove them")
        _add_cost(draft, "dclinecost", link, costs.get(("dcline", link.index, "p")))


def _add_unit(draft: Draft, unit: Element) -> None:
    if unit.flag("reactive_capability_curve") and unit.in_service:
        raise draft.error("reactive_capability_curve is not supported: use min_q_mvar and max_q_mvar")
    sign, bus = _SIGNS[unit.table], bus_of(draft, unit)
    output = sign * complex(unit.number("p_mw", 0), unit.number("q_mvar", 0)) * unit.number("scaling", 1)
    p, q = (_limits(unit, column, sign) for column in ("p_mw", "q_mvar"))
    controllable = unit.flag("controllable", unit.table == "gen")
    if not controllable and unit.table != "ext_grid":
        p = (output.real, output.real)
        q = (output.imag, output.imag) if unit.table == "sgen" else q
    set_point = unit.number("vm_pu", draft.bus(bus)[Bus.VM])
    if unit.table in ("ext_grid", "gen") and unit.in_service and draft.is_live(bus):
        _regulate(draft.bus(bus), unit, None if controllable else set_point)
    draft.add_gen(
        bus, unit.text("name") or f"{unit.table}[{unit.index}]", unit.in_service, output, set_point, p, q
    )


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
    draft.add_dc_line(ends, link.in_service, abs(flow), (0, link.number("max_p_mw", inf)), q, loss)


def _add_cost(draft: Draft, table: str, unit: Element, cost: tuple[Element, list[float]] | None) -> None:
    source, row = cost or (unit, _FREE)
    with draft.at(source.label):
        draft.add_cost(table, row)


def _costs(net: Net, draft: Draft) -> Costs:
    costs: Costs = {}
    for cost in (*net.rows("poly_cost"), *net.rows("pwl_cost")):
        with draft.at(cost.label):
            table, sign = cost.text("et"), _SIGNS.get(cost.text("et"), 1)
            rows = _polynomials(cost, sign) if cost.table == "poly_cost" else _curve(cost, sign)
            for side, row in rows.items():
                if (key := (table, cost.whole("element"), side)) in costs:
                    raise draft.error(f"{table} {key[1]} already has a cost, in {costs[key][0].label}")
                costs[key] = cost, row
    return costs


def _polynomials(cost: Element, sign: int) -> dict[str, list[float]]:
    rows: dict[str, list[float]] = {}
    for side, unit in (("p", "mw"), ("q", "mvar")):
        columns = (f"c{side}2_eur_per_{unit}2", f"c{side}1_eur_per_{unit}", f"c{side}0_eur")
        square, slope, fixed = (cost.number(column, 0) for column in columns)
        if sign < 0 and (square or fixed):
            raise cost.error("a load's or store's cost must be linear, as pandapower negates its other terms")
        if side == "p" or square or slope or fixed:
            rows[side] = [CostModel.POLYNOMIAL, 0, 0, 3, square, sign * slope, fixed]
    return rows


def _curve(cost: Element, sign: int) -> dict[str, list[float]]:
    """Each segment is [from, to, slope], and the first lies on a line through the origin."""
    try:
        segments = [(float(low), float(high), float(slope)) for low, high, slope in cost.cells["points"]]
        points = [(segments[0][0], segments[0][0] * segments[0][2])]
    except (TypeError, ValueError, LookupError):
        raise cost.error("points must be a list of [from, to, slope]") from None
    if sign < 0 and len(segments) > 1:
        raise cost.error(
            "a load's or store's cost must be linear, as pandapower does not mirror its segments"
        )
    for low, high, slope in segments:
        if low != points[-1][0]:
            raise cost.error(f"a segment starts at {low:g}, but the one before it ends at {points[-1][0]:g}")
        points.append((high, points[-1][1] + slope * (high - low)))
    numbers = [
        number for power, value in sorted((sign * x, y) for x, y in points) for number in (power, value)
    ]
    return {
        "q" if cost.text("power_type") == "q" else "p": [CostModel.PW_LINEAR, 0, 0, len(points), *numbers]
    }
