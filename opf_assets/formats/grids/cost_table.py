"""A table of generator costs: coefficients, or the points of a curve, for each unit."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from math import isfinite
from pathlib import Path

import pandas as pd

from opf_assets.errors import InputError
from opf_assets.formats.grids.draft import padded
from opf_assets.formats.limits import enforce
from opf_assets.formats.messages import listed, quoted, warn
from opf_assets.formats.names import Meaning, words_of
from opf_assets.formats.options import ForecastOptions
from opf_assets.formats.subjects.elements import Elements
from opf_assets.formats.tables.layout import Form, Header, Layout
from opf_assets.formats.tables.numbers import DecimalMark, find_decimal_mark
from opf_assets.formats.tables.sources import Source, open_table, read_source
from opf_assets.formats.tables.table import Table, as_text
from opf_assets.grid.columns import Cost, CostModel, Gen
from opf_assets.grid.network import Network
from opf_assets.grid.validation import Origin, validate

MAX_FILE_BYTES = 32 * 2**20
MAX_ROWS = 500_000
MAX_POINTS = 200  # of one curve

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
    """A unit that the table leaves out keeps the case's cost. With none, it must stay out of service."""
    table, units = _open(costs), _Units(network)
    given = _read(table, units)
    rows = network.gencost.tolist() or [[] for _ in network.gen]
    labels = [""] * len(rows)
    for unit, cost in given.items():
        rows[unit], labels[unit] = cost.row(), f"{table.row_word} {cost.line}"
    running = (network.gen[:, Gen.GEN_STATUS] > 0) & ~network.isolated[
        network.bus_rows(network.gen[:, Gen.GEN_BUS])
    ]
    if missing := [units.name(unit) for unit in running.nonzero()[0].tolist() if unit not in given]:
        if not len(network.gencost):
            raise InputError(f"{table.path}: these units are in service and have no cost: {listed(missing)}")
        warn(f"{table.path}: these units are not listed, and keep the case's costs: {listed(missing)}")
    costed = replace(network, gencost=padded(rows, len(Cost)))
    validate(costed, Origin(str(table.path), labels={"gencost": labels}))
    return costed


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


class _Units(Elements):
    """A unit's id is its machine ID in a RAW case, where units are named BUS_ID, or its order at its bus."""

    def __init__(self, network: Network) -> None:
        super().__init__(network, "gen")
        self._at_bus: dict[str, dict[str, int]] = defaultdict(dict)
        keys = network.unit_keys[: len(network.gen)].tolist()
        names = network.gen_names or ("",) * len(keys)
        self._bus_of = [str(bus) for bus, _, _ in keys]
        ids = [re.fullmatch(f"{bus}_(.{{1,2}})", name) for bus, name in zip(self._bus_of, names, strict=True)]
        by_id = all(ids) and max(Counter(names).values()) == 1
        for row, (bus, named) in enumerate(zip(self._bus_of, ids, strict=True)):
            self._at_bus[bus][named[1].upper() if named and by_id else str(keys[row][2])] = row

    def find_unit(self, keys: dict[str, str]) -> int | str:
        """Its row, or why there is none."""
        bus, wanted = (re.sub(r"[.,]0$", "", keys.get(role, "").strip("' ")) for role in ("bus", "id"))
        if keys.get("gen") or "bus" not in keys:
            if (row := self.named(keys["gen"])) < 0:
                return self.unknown(keys["gen"])
            return row if bus in ("", self._bus_of[row]) else f"{self.name(row)} is not at bus {quoted(bus)}"
        there = self._at_bus.get(bus, {})
        if not there:
            return f"{self.network.name} has no unit at bus {quoted(bus)}"
        if not wanted and len(there) == 1:
            return next(iter(there.values()))
        return there.get(
            wanted.upper(), f"bus {bus} has no unit with id {quoted(wanted)} (it has {listed([*there])})"
        )


def _read(table: Table, units: _Units) -> dict[int, _UnitCost]:
    given: dict[int, _UnitCost] = {}
    for line, keys, amounts in _rows(table):
        unit = units.find_unit(keys)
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
