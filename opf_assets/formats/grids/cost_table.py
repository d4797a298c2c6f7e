"""A table of generator costs: coefficients, or the points of a curve, for each unit."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from math import isfinite
from pathlib import Path

import pandas as pd

from opf_assets.errors import InputError
from opf_assets.formats.grids.unit_costs import MAX_POINTS, StatedCost, assign_costs
from opf_assets.formats.limits import enforce
from opf_assets.formats.messages import listed, quoted, warn
from opf_assets.formats.names import Meaning, words_of
from opf_assets.formats.options import ForecastOptions
from opf_assets.formats.subjects.elements import Machines
from opf_assets.formats.tables.layout import Form, Header, Layout
from opf_assets.formats.tables.numbers import DecimalMark, find_decimal_mark
from opf_assets.formats.tables.sources import Source, open_table, read_source
from opf_assets.formats.tables.table import Table, as_text
from opf_assets.grid.columns import CostModel
from opf_assets.grid.network import Network

MAX_FILE_BYTES = 32 * 2**20
MAX_ROWS = 500_000

_COEFFICIENTS, _POINT = ("c2", "c1", "c0"), ("p_mw", "cost")
_MONEY = "(usd|eur|gbp|dollars?)?"
_SPELLINGS = {
    "gen": "(gen|generator|unit)(name|no|nr|number|row|uid)?|name",
    "bus": "(gen)?bus(i|id|no|nr|num|number)?",
    "id": "(gen|generator|unit|machine)?id",
    "c2": f"c2{_MONEY}(per)?(mw2h?|mwh2)?",
    "c1": f"c1{_MONEY}(per)?(mwh?)?",
    "c0": f"c0{_MONEY}(per)?(hr?)?",
    "p_mw": "p|(p|pg|output|power)?mw",
    "cost": f"cost{_MONEY}(per)?(hr?)?",
}


class _CostForm(Form):
    noun = "cost"
    expected = "The columns must be gen, or bus and id; with c2, c1 and c0, or with p_mw and cost."

    def knows(self, heading: str) -> bool:
        return _role(heading) is not None

    def arrange(self, header: Header) -> Layout | None:
        roles, rivals = header.roles({at: role for at, name in header.rest.items() if (role := _role(name))})
        if "id" in roles and not {"gen", "bus"} & set(roles):
            roles["gen"] = roles.pop("id")
        keys: dict[str, int] = {role: roles[role] for role in ("gen", "bus", "id") if role in roles}
        amounts = _COEFFICIENTS + _POINT if set(_POINT) <= set(roles) else _COEFFICIENTS
        values = {roles[role]: Meaning(role) for role in amounts if role in roles}
        return header.layout("gen", keys, values, clashes=list(rivals.values())) if keys and values else None


@dataclass
class _UnitCost:
    line: int
    coefficients: list[float] = field(default_factory=list)
    points: list[tuple[float, float]] = field(default_factory=list)

    def row(self) -> list[float]:
        if self.coefficients:
            return [CostModel.POLYNOMIAL, 0, 0, len(self.coefficients), *self.coefficients]
        numbers = [number for point in sorted(self.points) for number in point]
        return [CostModel.PW_LINEAR, 0, 0, len(self.points), *numbers]


def apply_cost_table(network: Network, costs: Path | pd.DataFrame) -> Network:
    table = _open(costs)
    given = {
        unit: StatedCost(f"{table.row_word} {cost.line}", cost.row())
        for unit, cost in _read(table, Machines(network)).items()
    }
    return assign_costs(network, table.path, given)


def _role(heading: str) -> str | None:
    name = "".join(words_of(heading))
    return next((role for role, spelling in _SPELLINGS.items() if re.fullmatch(spelling, name)), None)


def _open(costs: Path | pd.DataFrame) -> Table:
    if isinstance(costs, pd.DataFrame):
        text = costs.to_csv(index=any(costs.index.names))
        source = Source(Path("DataFrame"), "", text.encode(errors="replace"), ".csv", piped=False)
    elif isinstance(costs, Path):
        enforce(costs, costs.stat().st_size, MAX_FILE_BYTES, "bytes in a table of costs")
        source = read_source(costs)
    else:
        raise InputError(f"costs must be a file's path, a DataFrame or 'uniform', not {quoted(costs)}")
    enforce(source.path, len(source.data), MAX_FILE_BYTES, "bytes in a table of costs")
    table = open_table(source, _CostForm(), ForecastOptions())
    layout, at_header = table.layout, f"{table.path}, in the header"
    if layout.time:
        raise InputError(f"{at_header}: a case has one set of costs, so remove {layout.shown(layout.time)}")
    for column, name in layout.ignored.items():
        if re.match(r"c\d|cost", "".join(words_of(layout.names[column]))):
            raise InputError(
                f"{at_header}: {name} looks like a cost, but is not understood. {_CostForm.expected}"
            )
    if layout.ignored:
        warn(f"{table.path}: these columns are not used: {listed(list(layout.ignored.values()))}")
    return table


def _find_unit(units: Machines, keys: dict[str, str]) -> int | str:
    if keys.get("gen") or "bus" not in keys:
        return units.find_named(keys["gen"], keys.get("bus", ""))
    return units.find(keys["bus"], keys.get("id", ""))


def _read(table: Table, units: Machines) -> dict[int, _UnitCost]:
    given: dict[int, _UnitCost] = {}
    for line, keys, amounts in _rows(table):
        unit = _find_unit(units, keys)
        if isinstance(unit, str):
            raise InputError(f"{table.at(line)}: {unit}")
        cost, is_point = given.setdefault(unit, _UnitCost(line)), "p_mw" in amounts
        if cost.coefficients or (cost.points and not is_point):
            raise InputError(
                f"{table.at(line)}: {units.name(unit)} has a cost already, in {table.row_word} {cost.line}"
            )
        if is_point:
            cost.points.append((amounts["p_mw"], amounts["cost"]))
            enforce(table.path, len(cost.points), MAX_POINTS, "points in one curve")
        else:
            cost.coefficients = [amounts.get(role, 0.0) for role in _COEFFICIENTS]
    if not given:
        raise InputError(f"{table.path}: the file has a header but no rows of data")
    return given


def _rows(table: Table) -> Iterator[tuple[int, dict[str, str], dict[str, float]]]:
    """Each row's line, keys and amounts. Where a table has both kinds of cost, a row fills in one."""
    layout, mark, count = table.layout, _decimal_mark(table), 0
    columns = layout.keys | {meaning.role: column for column, meaning in layout.values.items()}
    kinds = [
        roles for kind in (_COEFFICIENTS, _POINT) if (roles := [role for role in kind if role in columns])
    ]
    for batch in table.batches():
        enforce(table.path, count := count + len(batch.lines), MAX_ROWS, "rows of costs")
        texts = {role: as_text(batch.columns[column]).to_pylist() for role, column in columns.items()}
        numbers = {role: mark.parse(batch.columns[columns[role]]).tolist() for kind in kinds for role in kind}
        for at, line in enumerate(batch.lines.tolist()):
            filled = [kind for kind in kinds if any(texts[role][at].strip() for role in kind)] or kinds[:1]
            if len(filled) > 1:
                raise InputError(f"{table.at(line)}: give coefficients or a point, not both")
            for role in filled[0]:
                if not isfinite(numbers[role][at]):
                    raise InputError(f"{table.at(line)}: {role} {mark.fault(texts[role][at])}")
            keys = {role: texts[role][at].strip() for role in layout.keys}
            yield line, keys, {role: numbers[role][at] for role in filled[0]}


def _decimal_mark(table: Table) -> DecimalMark:
    try:
        return find_decimal_mark(table, ForecastOptions())
    except InputError as doubt:  # the flag that it suggests is for forecasts
        raise InputError(
            re.sub(r"Say which with --.*", "Write one with a fourth decimal.", str(doubt))
        ) from None
