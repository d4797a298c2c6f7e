"""What travels packed inside the page: tables as CSV files, and the pictures that are not on show."""

import base64
import gzip
import json
from collections.abc import Iterable, Sequence
from functools import cache

from opf_assets.store.file.session import Row
from opf_assets.text import spreadsheet_text


def csv_address(rows: Sequence[Row]) -> str:
    """A data: URL of the gzipped table. The page's script unpacks it on download."""
    # Most text repeats from row to row, so this is several times as quick as the csv module.
    text = cache(lambda value: _quoted(spreadsheet_text(value)))

    def line(values: Iterable[object]) -> str:
        return ",".join([text(value) if isinstance(value, str) else _other(value) for value in values])

    lines = [line(rows[0]), *(line(row.values()) for row in rows), ""]
    return _address("\r\n".join(lines).encode("utf-8-sig"))


def columns(rows: Sequence[Row], *names: str) -> list[Row]:
    return [{name: row[name] for name in names} for row in rows]


def _other(value: object) -> str:
    return '""' if value is None else str(value) if isinstance(value, int | float) else _quoted(str(value))


def _quoted(text: str) -> str:
    """Always, so that a spreadsheet that splits on semicolons cannot start a cell inside the text."""
    return '"' + text.replace('"', '""') + '"'


def json_address(value: object) -> str:
    return _address(json.dumps(value).encode())


def _address(data: bytes) -> str:
    packed = gzip.compress(data, compresslevel=4, mtime=0)
    return "data:application/gzip;base64," + base64.b64encode(packed).decode()
