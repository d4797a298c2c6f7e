"""Tables, CSV and JSON on standard output; everything else on standard error."""

import csv
import json
import math
import sys
from collections.abc import Iterable, Sequence
from datetime import date, time, tzinfo
from decimal import Decimal
from enum import StrEnum
from typing import Any

from rich.cells import cell_len

from opf_assets.cli import status
from opf_assets.text import in_zone, spreadsheet_text, terminal_text

Rows = Iterable[Sequence[Any]]

_zone: tzinfo | None = None


class Format(StrEnum):
    table = "table"
    csv = "csv"
    json = "json"


def tell_times_in(zone: tzinfo | None) -> None:
    """From now on, in all that is meant for people. JSON and CSV keep the labels, which are in UTC."""
    global _zone
    _zone = zone


def readable(text: str) -> str:
    return terminal_text(in_zone(text, _zone) if _zone else text)


def say(result: str) -> None:
    with status.aside():
        print(readable(result), flush=True)


def note(message: str) -> None:
    with status.aside():
        print(readable(message), file=sys.stderr, flush=True)


def print_rows(columns: Sequence[str], rows: Rows, form: Format = Format.table) -> None:
    {Format.table: print_table, Format.csv: _print_csv, Format.json: _print_json_array}[form](columns, rows)


def print_json(value: object) -> None:
    with status.aside():
        print(_json(value), flush=True)


def print_table(columns: Sequence[str], rows: Rows) -> None:
    """Nothing is wrapped or cut short, so that an id or a figure can always be copied whole."""
    listed = list(rows)
    numeric = [any(_is_number(row[index]) for row in listed) for index in range(len(columns))]
    lines = [[_cell(value) for value in row] for row in (columns, *listed)]
    widths = [max(map(cell_len, column)) for column in zip(*lines, strict=True)]
    lines.insert(1, ["-" * width for width in widths])
    for line in lines:
        gaps = [" " * (width - cell_len(cell)) for cell, width in zip(line, widths, strict=True)]
        cells = zip(line, gaps, numeric, strict=True)
        print("  ".join(gap + cell if right else cell + gap for cell, gap, right in cells).rstrip())


def _print_csv(columns: Sequence[str], rows: Rows) -> None:
    writer = csv.writer(sys.stdout, lineterminator="\n")
    writer.writerow(map(_csv_cell, columns))
    writer.writerows(map(_csv_cell, row) for row in rows)


def _print_json_array(columns: Sequence[str], rows: Rows) -> None:
    keys: list[str] = []
    for name in columns:  # an object cannot hold two columns of one name
        key, copy = name, 0
        while key in keys or (copy and key in columns):
            key, copy = f"{name}_{copy + 1}", copy + 1
        keys.append(key)
    print("[", end="")
    for index, row in enumerate(rows):
        print(",\n " if index else "", _json(dict(zip(keys, row, strict=True))), sep="", end="")
    print("]")


def _is_number(value: object) -> bool:
    return isinstance(value, int | float | Decimal) and not isinstance(value, bool)


def _cell(value: object) -> str:
    text = "" if value is None else f"{value:.10g}" if isinstance(value, float) else str(value)
    return readable(text).replace("\n", "\\n")


def _csv_cell(value: object) -> object:
    if isinstance(value, list | tuple | dict):
        return _json(value)
    return spreadsheet_text(value) if isinstance(value, str) else value


def _json(value: object) -> str:
    return json.dumps(_plain(value), allow_nan=False)


def _plain(value: object) -> object:
    match value:
        case None | bool() | int() | str():
            return value
        case float() | Decimal():
            return float(value) if math.isfinite(value) else None
        case list() | tuple():
            return [_plain(item) for item in value]
        case dict():
            return {str(key): _plain(item) for key, item in value.items()}
        case date() | time():
            return value.isoformat()
    return str(value)
