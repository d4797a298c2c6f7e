"""An open connection, with the few ways in which the store reads and writes.

Values reach SQL as literals and arrays as Arrow buffers, because DuckDB's own parameters and PyArrow's
converters both import pandas, which takes longer than most solves.
"""

from __future__ import annotations

import json
import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from datetime import datetime
from numbers import Integral, Real
from pathlib import Path
from typing import TYPE_CHECKING, Any

import duckdb

if TYPE_CHECKING:
    import numpy as np
    import pyarrow as pa
    from numpy.typing import ArrayLike

Row = dict[str, Any]

_COLUMN_TYPES: dict[str, dict[str, str]] = {}  # by table; asking takes as long as a small insert


def literal(value: object) -> str:
    """SQL for exactly this value. A tuple is the right side of IN, and a list is a LIST."""
    match value:
        case None:
            return "NULL"
        case bool():
            return str(value).upper()
        case Integral():
            return f"({int(value)})" if int(value) < 0 else str(int(value))
        case Real():
            return f"'{float(value)!r}'::DOUBLE"
        case str():
            # File names can hold lone surrogates, and a NUL would end the statement.
            text = value.encode(errors="backslashreplace").decode().replace("'", "''")
            return "('" + text.replace("\0", "' || chr(0) || '") + "')" if "\0" in text else f"'{text}'"
        case datetime():
            return f"'{value.isoformat()}'::{'TIMESTAMP' if value.tzinfo is None else 'TIMESTAMPTZ'}"
        case tuple():
            return f"({', '.join(map(literal, value or (None,)))})"
        case list():
            return f"[{', '.join(map(literal, value))}]"
    raise TypeError(f"no SQL literal for {type(value).__name__}")


def json_rows(rows: Iterable[Mapping[str, object]]) -> str:
    """For a cast to a list of structs. The SQL parser is slow on many literals."""
    return json.dumps([{name: _plain(value) for name, value in row.items()} for row in rows])


def _plain(value: object) -> object:
    """The value as JSON can hold it."""
    match value:
        case None | bool() | int() | float():
            return value
        case str():
            return value.encode(errors="backslashreplace").decode()
        case list():
            return list(map(_plain, value))
        case datetime():
            return value.isoformat()
        case Integral():
            return int(value)
        case Real():
            return float(value)
    raise TypeError(f"cannot store a {type(value).__name__}")


class Session:
    """In the SQL given to these methods, `$name` stands for the keyword argument of that name."""

    def __init__(self, connection: duckdb.DuckDBPyConnection, path: Path) -> None:
        self.connection = connection
        self.path = path  # of the warehouse

    def run(self, sql: str, /, **values: object) -> duckdb.DuckDBPyConnection:
        if values:
            sql = re.sub(r"\$(\w+)", lambda name: literal(values[name[1]]), sql)
        return self.connection.execute(sql)

    def rows(self, sql: str, /, **values: object) -> list[Row]:
        result = self.run(sql, **values)
        names = [column[0] for column in result.description]
        return [dict(zip(names, row, strict=True)) for row in result.fetchall()]

    def row(self, sql: str, /, **values: object) -> Row | None:
        return next(iter(self.rows(sql, **values)), None)

    def column(self, sql: str, /, **values: object) -> list[Any]:
        return [row[0] for row in self.run(sql, **values).fetchall()]

    def value(self, sql: str, /, **values: object) -> Any:
        """The first cell, or None where there is no row."""
        return next(iter(self.column(sql, **values)), None)

    def arrays(self, sql: str, /, **values: object) -> dict[str, np.ndarray]:
        columns: dict[str, Any] = self.run(sql, **values).fetchnumpy()
        return columns

    def next_key(self, table: str, column: str) -> int:
        return int(self.value(f"SELECT coalesce(max({column}), 0) + 1 FROM history.{table}"))

    def lacking(self, table: str, column: str, keys: Collection[int]) -> set[int]:
        """Those of the keys that have no row in a table of the history, as after pruning."""
        query = f"SELECT DISTINCT {column} FROM history.{table} WHERE {column} IN $keys"
        return set(keys) - set(self.column(query, keys=tuple(keys))) if keys else set()

    def keys_to_fill(self, heads: str, cells: str, noun: str, wanted: Mapping[str, Row]) -> dict[int, str]:
        """For content that is stored once: add a row to `heads` for each wanted id that is new.

        Returns by key the ids that have no rows in `cells`, being new or pruned.
        """
        if not wanted:
            return {}
        key, name = f"{noun}_key", f"{noun}_id"
        query = f"SELECT {key}, {name} FROM history.{heads} WHERE {name} IN $ids"
        known: dict[int, str] = dict(self.run(query, ids=tuple(wanted)).fetchall())
        absent = {at: known[at] for at in self.lacking(cells, key, known)}
        if unknown := [one for one in wanted if one not in known.values()]:
            new = dict(enumerate(unknown, start=self.next_key(heads, key)))
            self.insert(heads, [{key: at, name: one} | wanted[one] for at, one in new.items()])
            absent |= new
        return absent

    def insert(self, table: str, rows: Sequence[Mapping[str, object]]) -> None:
        """Append rows, all with the same keys, to a table of the history."""
        if rows:
            types = _COLUMN_TYPES.setdefault(table, {})
            if not rows[0].keys() <= types.keys():
                types |= {
                    name: str(kind)
                    for name, kind, *_ in self.run(f"FROM history.{table} LIMIT 0").description
                }
            struct = ", ".join(f'"{name}" {types[name]}' for name in rows[0])
            text = json_rows(rows)
            self.run(
                f"INSERT INTO history.{table} BY NAME "
                f"SELECT unnest({literal(text)}::JSON::STRUCT({struct})[], max_depth := 2)"
            )

    def append(self, table: str, /, **columns: ArrayLike) -> None:
        """Append numeric columns to a table of the history. A scalar is repeated in every row."""
        if self.lend("appended", **columns):
            self.run(f"INSERT INTO history.{table} BY NAME SELECT * FROM appended")

    def append_vectors(
        self,
        table: str,
        key_column: str,
        row_column: str,
        vectors: Mapping[int, Mapping[str, np.ndarray]],
        **same: int,
    ) -> None:
        """For each key, append its columns with the key beside them and their rows numbered from 1."""
        import numpy as np

        if vectors:
            groups = list(vectors.values())
            sizes = [len(next(iter(group.values()))) for group in groups]
            columns = {name: np.concatenate([group[name] for group in groups]) for name in groups[0]}
            columns[key_column] = np.repeat(list(vectors), sizes)
            columns[row_column] = np.concatenate([np.arange(1, size + 1) for size in sizes])
            self.append(table, **columns, **same)

    def lend(self, name: str, /, **columns: ArrayLike) -> int:
        """Let SQL read numeric columns as a table of that name. Returns the number of rows."""
        import numpy as np
        import pyarrow as pa

        arrays = [np.ascontiguousarray(column) for column in np.broadcast_arrays(*columns.values())]
        # Arrow packs Booleans into bits, so NumPy's go as bytes.
        arrays = [array.view(np.uint8) if array.dtype == np.bool_ else array for array in arrays]
        buffers = [
            pa.Array.from_buffers(pa.from_numpy_dtype(array.dtype), len(array), [None, pa.py_buffer(array)])
            for array in arrays
        ]
        self.connection.register(name, _Stream(pa.Table.from_arrays(buffers, list(columns))))
        return len(arrays[0])


class _Stream:
    """Hides that a table is PyArrow's, which DuckDB would scan through pyarrow.dataset and so pandas."""

    def __init__(self, table: pa.Table) -> None:
        self.__arrow_c_stream__ = table.__arrow_c_stream__
        self.__arrow_c_schema__ = table.schema.__arrow_c_schema__
