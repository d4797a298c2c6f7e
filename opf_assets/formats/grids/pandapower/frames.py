"""The tables in a pandapower file. It also names Python classes to build, and none of them is."""

import json
from collections.abc import Iterator
from dataclasses import dataclass
from math import isnan
from pathlib import Path
from typing import Any

from opf_assets.errors import InputError
from opf_assets.formats.grids.foreign import UNIT_COMMITMENT
from opf_assets.formats.messages import quoted
from opf_assets.formats.text import decode, read_bytes

MAX_FILE_BYTES = 64 * 2**20
MAX_VALUES = 10_000_000  # counted by commas and brackets, before any is built
MAX_ROWS = 1_000_000  # in one table


@dataclass(frozen=True, slots=True)
class Element:
    """A row. A cell that is empty, or whose column is missing, has the default; with none it is an error."""

    path: Path
    table: str
    index: int
    cells: dict[str, Any]

    @property
    def label(self) -> str:
        return f"{self.table} {self.index}"

    @property
    def in_service(self) -> bool:
        return self.flag("in_service", True)

    def has(self, column: str) -> bool:
        cell = self.cells.get(column)
        return cell is not None and not (isinstance(cell, float) and isnan(cell))

    def number(self, column: str, default: float | None = None) -> float:
        if not self.has(column) and default is not None:
            return default
        cell = self.cells.get(column)
        if not self.has(column) or not isinstance(cell, int | float):
            raise self.error(f"{column} is {quoted(cell) if self.has(column) else 'empty'}, not a number")
        return float(cell)

    def whole(self, column: str) -> int:
        if not (value := self.number(column)).is_integer():
            raise self.error(f"{column} is {value:g}, not a whole number")
        return int(value)

    def flag(self, column: str, default: bool = False) -> bool:
        return self.number(column, default) != 0

    def text(self, column: str) -> str:
        """Text that cannot be stored, such as half a surrogate pair, is replaced."""
        return str(self.cells[column]).encode(errors="replace").decode() if self.has(column) else ""

    def error(self, cause: str) -> InputError:
        return InputError(f"{self.path}, {self.label}: {cause}")


class Net:
    def __init__(self, path: Path) -> None:
        self.path = path
        text = decode(read_bytes(path, MAX_FILE_BYTES), path)
        if sum(map(text.count, ",[{")) > MAX_VALUES:
            raise InputError(f"{path}: the file passes the limit of {MAX_VALUES:,} values")
        whole = self._parsed(text)
        self.fields = self._content(whole) if _class_of(whole) == "pandapowerNet" else whole
        if isinstance(self.fields, dict) and "thermal_generators" in self.fields:
            raise InputError(f"{path}: {UNIT_COMMITMENT}")
        if not isinstance(self.fields, dict) or _class_of(self.fields.get("bus")) != "DataFrame":
            raise InputError(
                f"{path}: this is not a network from to_json of pandapower 2 or later. Save another "
                "tool's case as a MATPOWER or PSS/E RAW file."
            )

    @property
    def tables(self) -> list[str]:
        return [name for name, value in self.fields.items() if _class_of(value) == "DataFrame"]

    def number(self, name: str) -> float:
        value = self.fields.get(name)
        if str(_class_of(value)).startswith(("int", "float")):  # one of NumPy's numbers
            value = self._content(value)
        if not isinstance(value, int | float) or not 0 < value < 1e12:
            raise InputError(f"{self.path}: {name} is {quoted(value)}, but must be a positive number")
        return float(value)

    def has_column(self, table: str, column: str) -> bool:
        frame = self._content(self.fields[table], f" of table {quoted(table)}")
        return (
            isinstance(frame, dict) and isinstance(frame.get("columns"), list) and column in frame["columns"]
        )

    def options(self) -> dict[str, Any]:
        found = self.fields.get("user_pf_options")
        return found if isinstance(found, dict) else {}

    def rows(self, table: str) -> Iterator[Element]:
        if table not in self.fields:
            return
        frame = self._content(self.fields[table], f" of table {quoted(table)}")
        try:
            columns, index, data = frame["columns"], frame["index"], frame["data"]
            if len(index) > MAX_ROWS:
                raise InputError(f"{self.path}: table {quoted(table)} passes the limit of {MAX_ROWS:,} rows")
            rows = [dict(zip(columns, row, strict=True)) for row in data]
            numbered = dict(zip(index, rows, strict=True))
        except (TypeError, KeyError, ValueError):
            raise InputError(f"{self.path}: table {quoted(table)} is not as to_json writes one") from None
        if len(numbered) < len(rows) or not all(type(at) is int and 0 <= at < 2**53 for at in numbered):
            raise InputError(f"{self.path}: table {quoted(table)} needs distinct whole numbers as its index")
        yield from (Element(self.path, table, at, cells) for at, cells in numbered.items())

    def _content(self, value: Any, where: str = "") -> Any:
        inner = value.get("_object") if isinstance(value, dict) else value
        return self._parsed(inner, where) if isinstance(inner, str) else inner

    def _parsed(self, text: str, where: str = "") -> Any:
        try:
            return json.loads(text)
        except json.JSONDecodeError as error:
            place = f"line {error.lineno}, column {error.colno}{where}"
            raise InputError(f"{self.path}, {place}: this is not valid JSON ({error.msg})") from None
        except (RecursionError, ValueError):
            raise InputError(
                f"{self.path}: the JSON is nested too deeply, or has too long a number"
            ) from None


def _class_of(value: Any) -> Any:
    return value.get("_class") if isinstance(value, dict) else None
