"""Excel workbooks. Formulas give the values that were saved with them; nothing is calculated."""

import io
import warnings
import zipfile
from collections.abc import Iterator, Sequence
from datetime import datetime, time, timedelta
from decimal import Decimal
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any

import openpyxl

from opf_assets.errors import InputError
from opf_assets.formats import limits
from opf_assets.formats.messages import listed, quoted
from opf_assets.formats.options import option_names
from opf_assets.formats.tables.header import Finder, Row
from opf_assets.formats.tables.layout import Layout
from opf_assets.formats.tables.table import BATCH_CELLS, Batch, Table

_ADVICE = "Save the sheet as CSV or Parquet, which may be larger."
_TAGS_PER_CELL = 6
_END_OF_DAY = datetime(1900, 1, 1)  # what openpyxl makes of the time 24:00


def workbook_table(finder: Finder, data: bytes) -> Table:
    path = finder.path
    try:
        _check_archive(path, data)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which hold no data
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True, keep_links=False)
            chosen, layout = _choose(finder, book.worksheets)
            rows = list(_rows(path, chosen))[layout.line :]
    except InputError:
        raise
    except Exception as error:  # a damaged archive can make openpyxl raise anything
        raise InputError(f"{path}: this is not a readable xlsx workbook ({quoted(error)})") from None
    return Table(path, layout, partial(_batches, rows), f"sheet {quoted(chosen.title)}, row", False)


def _check_archive(path: Path, data: bytes) -> None:
    """Bounds the work before any XML is parsed. zipfile never unpacks more than a member declares."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        size = sum(member.file_size for member in archive.infolist())
        limits.enforce(path, size, limits.MAX_UNPACKED_WORKBOOK_BYTES, "bytes once unpacked", _ADVICE)
        tags = 0
        for member in archive.infolist():
            with archive.open(member) as file:
                content = file.read(member.file_size).replace(b"\0", b"")  # XML may be UTF-16
            if b"<!ENTITY" in content:
                raise InputError(f"{path}: the workbook declares XML entities, which no spreadsheet writes")
            tags += content.count(b"<")
        limits.enforce(path, tags // _TAGS_PER_CELL, limits.MAX_WORKBOOK_CELLS, "cells", _ADVICE)


def _choose(finder: Finder, sheets: list[Any]) -> tuple[Any, Layout]:
    path, wanted = finder.path, finder.options.sheet
    if wanted is not None:
        titles = listed([quoted(sheet.title) for sheet in sheets])
        sheets = [sheet for sheet in sheets if sheet.title.casefold() == wanted.casefold()]
        if not sheets:
            raise InputError(
                f"{path}: {option_names('sheet')} is {quoted(wanted)}, but the sheets are {titles}"
            )
    heads = [_head(path, sheet) for sheet in sheets]
    layouts = [finder.find(head) for head in heads]
    found = [(sheet, layout) for sheet, layout in zip(sheets, layouts, strict=True) if layout]
    if not found:
        raise finder.no_header([row for head in heads for row in head])
    if len(found) > 1:
        titles = listed([quoted(sheet.title) for sheet, _ in found])
        raise InputError(
            f"{path}: the sheets {titles} each hold a forecast. Choose with {option_names('sheet')}."
        )
    return found[0]


def _head(path: Path, sheet: Any) -> list[Row]:
    rows = islice(_rows(path, sheet), limits.MAX_HEADER_ROW + 2)
    return [(line, [_text(value) for value in row]) for line, row in enumerate(rows, start=1)]


def _rows(path: Path, sheet: Any) -> Iterator[Sequence[object]]:
    sheet.reset_dimensions()  # some programs state a wrong size, and rows beyond it would be lost
    cells = 0
    for row in sheet.iter_rows(values_only=True):
        cells += max(len(row), 1)
        limits.enforce(path, cells, limits.MAX_WORKBOOK_CELLS, "cells", _ADVICE)
        yield row


def _batches(rows: list[Sequence[object]], layout: Layout) -> Iterator[Batch]:
    step = BATCH_CELLS // max(map(len, [*rows, layout.names]))
    for start in range(0, len(rows), step):
        texts = [
            [_amount(value) if column in layout.values else _text(value) for column, value in enumerate(row)]
            for row in rows[start : start + step]
        ]
        first = layout.line + start + 1
        yield Batch.of_rows(range(first, first + len(texts)), texts)


def _amount(value: object) -> str:
    """A stored number is written without a decimal mark, so that it says nothing of those typed as text."""
    if isinstance(value, float) and (number := Decimal(repr(value))).is_finite():
        sign, digits, exponent = number.as_tuple()
        return f"{'-' * sign}{''.join(map(str, digits))}e{exponent}"
    return _text(value)


def _text(value: object) -> str:
    if isinstance(value, time):
        value = datetime.combine(datetime.min, value) - datetime.min
    if value == _END_OF_DAY:
        value = timedelta(days=1)
    if isinstance(value, datetime) and value.year < 9999:
        # Filling a column by adding 1/24 drifts by milliseconds.
        return (value + timedelta(seconds=0.5)).replace(microsecond=0).isoformat()
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    return "" if value is None else str(value)
