"""The generator costs in a ROP file, which holds the data of PSS/E's optimal power flow.

A generator's dispatch record names a dispatch table, and that names a cost curve and the price of its fuel.
"""

import re
from collections.abc import Iterator
from math import isclose
from pathlib import Path

from opf_assets.errors import InputError
from opf_assets.formats.grids.psse.rows import Record, Row, rows_of
from opf_assets.formats.grids.unit_costs import MAX_POINTS, StatedCost, assign_costs
from opf_assets.formats.messages import listed, warn
from opf_assets.formats.subjects.elements import Machines
from opf_assets.grid.columns import CostModel, Gen
from opf_assets.grid.network import Network

_DISPATCH, _TABLES = "generator dispatch", "active power dispatch table"
_POLYNOMIAL, _LINEAR, _QUADRATIC = "polynomial cost", "piecewise linear cost", "piecewise quadratic cost"
# In the order of the file, with the ways in which comments name them.
_SECTIONS = {
    "bus voltage constraint": "BUS VOLTAGE",
    "adjustable bus shunt": "ADJUSTABLE BUS SHUNT",
    "bus load": "BUS LOAD",
    "adjustable bus load table": "ADJUSTABLE BUS LOAD",
    _DISPATCH: "GENERATOR DISPATCH",
    _TABLES: "ACTIVE POWER DISPATCH",
    "generation reserve": r"GENERAT\w+ RESERVE",
    "reactive capability": r"GENERAT\w+ REACTIVE",
    "adjustable branch reactance": "ADJUSTABLE BRANCH",
    _LINEAR: r"PIECE\W*WISE LINEAR",
    _QUADRATIC: r"PIECE\W*WISE QUADRATIC",
    _POLYNOMIAL: "POLYNOMIAL",
    "period reserve or flow constraint": "PERIOD RESERVE",  # with all that follows
}
_CURVES = {1: _POLYNOMIAL, 2: _LINEAR, 3: _QUADRATIC}  # by CTYP
_COUNT_FIELD = {_LINEAR: 2, _QUADRATIC: 3}  # NPAIRS
_SAME_MW = 0.01

Sections = dict[str, list[Record]]


def apply_rop(network: Network, path: Path) -> Network:
    sections, units = _sections(path), Machines(network)
    if not sections[_DISPATCH]:
        raise InputError(f"{path}: the file has no generator dispatch data, so it gives no unit a cost")
    numbered = {name: _by_number(name, sections[name]) for name in (_TABLES, *_CURVES.values())}
    given: dict[int, StatedCost] = {}
    users: dict[int, Row] = {}
    other_limits, undispatched = [], []
    for (row,) in sections[_DISPATCH]:
        unit = units.find(row.text(0), row.text(1, "1"))
        if isinstance(unit, str):
            raise row.error(unit)
        if not (number := row.whole(3)):
            continue  # it has no table
        (table,) = _referred(row, _TABLES, number, numbered)
        if unit in given:
            raise row.error(f"{units.name(unit)} has a cost already, in {given[unit].place}")
        if users.setdefault(number, row) is not row or row.number(2, 1) != 1:
            raise row.error(
                "units that share a dispatch table are not supported: give each its own, at DISP 1"
            )
        given[unit] = _cost(table, numbered)
        if _has_other_limits(table, *network.gen[unit, [Gen.PMAX, Gen.PMIN]]):
            other_limits.append(units.name(unit))
        if not table.number(5, 1) and network.gen[unit, Gen.GEN_STATUS] > 0:
            undispatched.append(units.name(unit))
    costed = assign_costs(network, path, given)
    if undispatched:
        warn(f"{path}: these units are dispatched, though their tables have STATUS 0: {listed(undispatched)}")
    if other_limits:
        warn(f"{path}: the case's limits hold, not the other PMAX and PMIN here, for {listed(other_limits)}")
    _warn_of_unused(path, sections)
    return costed


def _warn_of_unused(path: Path, sections: Sections) -> None:
    unused = [
        f"{name} (line {records[0][0].line})"
        for name, records in sections.items()
        if records and name not in (_DISPATCH, _TABLES, *_CURVES.values())
    ]
    if unused:
        warn(f"{path}: only costs are read, and these data are not used: {listed(unused)}")


def _sections(path: Path) -> Sections:
    rows = (row for row in rows_of(path) if row.fields)
    if not (first := next(rows, Row(path, 1, ""))).is_end:
        raise first.error("this is not a whole ROP file of costs, which begins with a line of 0")
    names = list(_SECTIONS)
    sections: Sections = {name: [] for name in names}
    at, row = _section_after(first, -1), first
    for row in rows:
        if row.fields in (("Q",), ("q",)):
            return sections
        if row.is_end:
            at = _section_after(row, at)
        else:
            sections[names[at]].append([row, *_pairs(names[at], row, rows)])
    if not row.is_end:
        raise row.error(f"the file ends within the {names[at]} data: it may be cut short")
    return sections


def _section_after(end: Row, at: int) -> int:
    """The next in order, unless the comment shows that the file's writer leaves some out."""
    for later, spelling in enumerate(_SECTIONS.values()):
        if later > at and re.search(f"BEGIN +{spelling}", end.source, re.IGNORECASE):
            return later
    return min(at + 1, len(_SECTIONS) - 1)


def _pairs(section: str, head: Row, rows: Iterator[Row]) -> Iterator[Row]:
    if section not in _COUNT_FIELD:
        return
    # A label that is not in quotes may hold blanks, as in LINEAR 1, so the count is taken from the end.
    count = head.whole(max(len(head.fields) - 1, _COUNT_FIELD[section]))
    if not 0 < count <= MAX_POINTS:
        raise head.error(f"a curve needs 1 to {MAX_POINTS} points, not {count}")
    for _ in range(count):
        row = next(rows, None)
        if row is None or len(row.fields) != 2:
            raise (row or head).error(f"the curve in line {head.line} needs {count} lines of MW and cost")
        yield row


def _by_number(section: str, records: list[Record]) -> dict[int, Record]:
    found: dict[int, Record] = {}
    for record in records:
        if (earlier := found.setdefault(record[0].whole(0), record)) is not record:
            raise record[0].error(f"{section} {record[0].whole(0)} is already in line {earlier[0].line}")
    return found


def _referred(by: Row, section: str, number: int, numbered: dict[str, dict[int, Record]]) -> Record:
    if number not in numbered[section]:
        raise by.error(f"there is no {section} {number}")
    return numbered[section][number]


def _has_other_limits(table: Row, most: float, least: float) -> bool:
    stated = table.number(1, most), table.number(2, least)
    return not all(isclose(a, b, abs_tol=_SAME_MW) for a, b in zip(stated, (most, least), strict=True))


def _cost(table: Row, numbered: dict[str, dict[int, Record]]) -> StatedCost:
    # The GO Competition's tools leave CTYP out, as they write only one kind of curve.
    having = [code for code, name in _CURVES.items() if table.whole(6) in numbered[name]]
    if (kind := _CURVES.get(table.whole(4) or min(having, default=1))) is None:
        raise table.error("CTYP must be 1 (polynomial), 2 (piecewise linear) or 3 (piecewise quadratic)")
    head, *pairs = _referred(table, kind, table.whole(6), numbered)
    fuel_price, points = table.number(3, 1), [(pair.number(0), pair.number(1)) for pair in pairs]
    if kind == _LINEAR:
        numbers = [number for mw, cost in points for number in (mw, fuel_price * cost)]
        return StatedCost(f"line {head.line}", [CostModel.PW_LINEAR, 0, 0, len(points), *numbers])
    if kind == _QUADRATIC:
        raise head.error("piecewise quadratic costs are not supported: state the curve as piecewise linear")
    coefficients = [fuel_price * coefficient for coefficient in _coefficients(head)]
    return StatedCost(f"line {head.line}", [CostModel.POLYNOMIAL, 0, 0, 3, *coefficients])


def _coefficients(head: Row) -> list[float]:
    """Of MW², MW and 1. After its label, the line has COST, COSTLIN, COSTQUAD, COSTEXP and EXPN."""
    first = 2
    if head.text(1) and head.fields[1] == head.text(1) and head.source.count(",") > 1:
        first = 1 + max(len(head.source.split(",")[1].split()), 1)  # a label with no quotes may hold blanks
    fixed, linear, square, exponential = (head.number(first + at) for at in range(4))
    if exponential:
        raise head.error("exponential costs (COSTEXP) are not supported: fit a quadratic to the curve")
    return [square, linear, fixed]
