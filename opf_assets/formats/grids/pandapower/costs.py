"""The polynomial and piecewise-linear costs of units and DC lines."""

from opf_assets.formats.grids.draft import Draft
from opf_assets.formats.grids.pandapower.buses import bus_of
from opf_assets.formats.grids.pandapower.frames import Element, Net
from opf_assets.formats.grids.pandapower.units import SIGNS, units_of
from opf_assets.grid.columns import Cost, CostModel

_FREE: list[float] = [CostModel.POLYNOMIAL, 0, 0, 0]
Costs = dict[tuple[str, int, str], tuple[Element, list[float]]]  # by table, index, and "p" or "q"


def add_costs(net: Net, draft: Draft) -> None:
    units = units_of(net)
    if not (costs := _costs(net, draft)):
        return
    for side in "pq" if any(key[2] == "q" for key in costs) else "p":
        for unit in units:
            cost = costs.get((unit.table, unit.index, side)) if _is_priced(unit) else None
            _add_cost(draft, "gencost", unit, cost)
    for link in net.rows("dcline"):
        if ("dcline", link.index, "q") in costs:
            raise link.error("costs of a DC line's reactive power are not supported: remove them")
        _add_cost(draft, "dclinecost", link, costs.get(("dcline", link.index, "p")))
    _note_dropped_terms(draft, costs)
    _note_misplaced_costs(draft, costs, units)
    _note_dc_line_costs(net, draft, costs)


def _note_dropped_terms(draft: Draft, costs: Costs) -> None:
    has_curves = any(cost.table == "pwl_cost" for cost, _ in costs.values())
    polynomials = [(key[2], *found) for key, found in costs.items() if found[0].table == "poly_cost"]
    prices_q = any(side == "q" and any(row[Cost.COST : -1]) for side, _, row in polynomials)
    for side, cost, row in polynomials:
        square, _, fixed = row[Cost.COST :]
        with draft.at(cost.label):
            if has_curves and (square or fixed or side == "q"):
                draft.note("every term of a poly_cost counts, where beside a pwl_cost runopp takes only cp1")
            elif side == "q" and not prices_q:
                draft.note("cq0_eur counts, where runopp drops it unless reactive power has a price")


def _note_misplaced_costs(draft: Draft, costs: Costs, units: list[Element]) -> None:
    """runopp looks a cost's unit up in an array, in which one that is not dispatched stands for the last."""
    dispatched = [
        (unit.table, unit.index)
        for unit in units
        if _is_priced(unit) and unit.in_service and draft.is_live(bus_of(draft, unit))
    ]
    known, highest = set(dispatched), dict(sorted(dispatched))
    misplaced = None
    for (table, index, _), (cost, _) in costs.items():
        if [(table, index)] == dispatched[-1:]:
            misplaced = None  # the last unit's own cost overwrites it
        elif index < highest.get(table, 0) and (table, index) not in known:
            misplaced = cost
    if misplaced:
        with draft.at(misplaced.label):
            draft.note("a unit that is not dispatched costs nothing, where runopp gives its cost to another")


def _note_dc_line_costs(net: Net, draft: Draft, costs: Costs) -> None:
    for link in net.rows("dcline"):
        if link.in_service and (found := costs.get(("dcline", link.index, "p"))):
            cost, row = found
            is_linear = cost.table == "poly_cost" and not (row[Cost.COST] or row[-1])
            if not is_linear or link.number("p_mw") <= 0:
                with draft.at(cost.label):
                    draft.note("a DC line's cost is on the power that it takes; runopp negates some terms")


def _is_priced(unit: Element) -> bool:
    """pandapower counts no cost for a static generator that it does not dispatch."""
    return unit.table != "sgen" or unit.flag("controllable")


def _add_cost(draft: Draft, table: str, unit: Element, cost: tuple[Element, list[float]] | None) -> None:
    source, row = cost or (unit, _FREE)
    with draft.at(source.label):
        draft.add_cost(table, row)


def _costs(net: Net, draft: Draft) -> Costs:
    costs: Costs = {}
    for cost in (*net.rows("poly_cost"), *net.rows("pwl_cost")):
        with draft.at(cost.label):
            table, sign = cost.text("et"), SIGNS.get(cost.text("et"), 1)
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
