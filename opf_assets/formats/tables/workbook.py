"""Excel workbooks. Formulas give the values that were saved with them; nothing is calculated."""

import io
import pickle
import re
import subprocess
import sys
import zipfile
from collections.abc import Iterator, Sequence
from datetime import date, datetime, time, timedelta
from decimal import Decimal
from functools import partial
from pathlib import Path

from opf_assets.errors import InputError, OpfError
from opf_assets.formats import limits
from opf_assets.formats.messages import listed, quoted
from opf_assets.formats.options import option_names
from opf_assets.formats.tables.header import Finder, Row
from opf_assets.formats.tables.layout import Layout
from opf_assets.formats.tables.table import BATCH_CELLS, Batch, Table

_ADVICE = "Save the sheet as CSV or Parquet, which may be larger."
_TAGS_PER_CELL = 6
_END_OF_DAY = datetime(1900, 1, 1)  # the time 24:00, in a cell that is formatted as a date
_ERROR_CELL = re.compile(rb"""(<(?:\w+:)?c\s[^<>]*\bt=["'])e(?=["'])""")
_HEAD_ROWS = limits.MAX_HEADER_ROW + 2

Rows = list[Sequence[object]]


def workbook_table(finder: Finder, data: bytes) -> Table:
    path = finder.path
    sheets = _sheets(
        path, _checked_archive(path, data) if data.startswith(b"PK") else data, finder.options.sheet
    )
    title, layout = _choose(finder, {title: rows for title, (rows, _) in sheets.items()})
    rows, is_whole = sheets[title]
    if not is_whole:
        raise _too_many_cells(path)
    return Table(path, layout, partial(_batches, rows[layout.line :]), f"sheet {quoted(title)}, row", False)


def _checked_archive(path: Path, data: bytes) -> bytes:
    """Bounds the work before any XML is parsed. zipfile never unpacks more than a member declares.

    An error such as #REF! becomes text, since Calamine would give it as an empty cell.
    """
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            size = sum(member.file_size for member in archive.infolist())
            limits.enforce(path, size, limits.MAX_UNPACKED_WORKBOOK_BYTES, "bytes once unpacked", _ADVICE)
            members = {name: archive.read(name) for name in archive.namelist()}
    except InputError:
        raise
    except Exception as error:  # a damaged archive can make zipfile raise anything
        raise _unreadable(path, error) from None
    tags = 0
    for content in members.values():
        if b"<!ENTITY" in content.replace(b"\0", b""):  # XML may be UTF-16
            raise InputError(f"{path}: the workbook declares XML entities, which no spreadsheet writes")
        tags += content.count(b"<")
    if tags // _TAGS_PER_CELL > limits.MAX_WORKBOOK_CELLS:
        raise _too_many_cells(path)
    if not any(b't="e"' in content or b"t='e'" in content for content in members.values()):
        return data
    with zipfile.ZipFile(file := io.BytesIO(), "w") as archive:
        for name, content in members.items():
            archive.writestr(name, _ERROR_CELL.sub(rb"\1str", content))
    return file.getvalue()


def _sheets(path: Path, data: bytes, wanted: str | None) -> dict[str, tuple[Rows, bool]]:
    """By title, the rows and whether they are all. `sheet_dump.py` says why another process reads them."""
    request = pickle.dumps((data, wanted, limits.MAX_WORKBOOK_CELLS, _HEAD_ROWS))
    command = [sys.executable, "-P", str(Path(__file__).with_name("sheet_dump.py"))]
    done = subprocess.run(command, input=request, capture_output=True, check=False)
    if b"memory allocation" in done.stderr:
        raise _too_many_cells(path)
    if done.returncode:
        cause = done.stderr.decode(errors="replace").strip().rpartition("\n")[2] or done.returncode
        raise OpfError(f"{path}: the process that reads workbooks failed ({cause})")
    answer = pickle.loads(done.stdout)
    if not isinstance(answer, dict):
        raise _unreadable(path, answer)
    return answer


def _too_many_cells(path: Path) -> InputError:
    return InputError(f"{path}: the file is over the limit of {limits.MAX_WORKBOOK_CELLS:,} cells. {_ADVICE}")


def _unreadable(path: Path, cause: object) -> InputError:
    return InputError(f"{path}: this is not a readable workbook ({quoted(cause)})")


def _choose(finder: Finder, sheets: dict[str, Rows]) -> tuple[str, Layout]:
    path, wanted = finder.path, finder.options.sheet
    titles = [title for title in sheets if wanted is None or title.casefold() == wanted.casefold()]
    if wanted is not None and not titles:
        known = listed([quoted(title) for title in sheets])
        raise InputError(f"{path}: {option_names('sheet')} is {quoted(wanted)}, but the sheets are {known}")
    heads = {title: _head(sheets[title]) for title in titles}
    found = [(title, layout) for title, head in heads.items() if (layout := finder.find(head))]
    if not found:
        raise finder.no_header([row for head in heads.values() for row in head])
    if len(found) > 1:
        rivals = listed([quoted(title) for title, _ in found])
        raise InputError(
            f"{path}: the sheets {rivals} each hold a forecast. Choose with {option_names('sheet')}."
        )
    return found[0]


def _head(rows: Rows) -> list[Row]:
    return [(line, [_text(value) for value in row]) for line, row in enumerate(rows[:_HEAD_ROWS], start=1)]


def _batches(rows: Rows, layout: Layout) -> Iterator[Batch]:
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
    if isinstance(value, float) and not value.is_integer() and (number := Decimal(repr(value))).is_finite():
        sign, digits, exponent = number.as_tuple()
        return f"{'-' * sign}{''.join(map(str, digits))}e{exponent}"
    return _text(value)


def _text(value: object) -> str:
    if type(value) is date:
        value = datetime.combine(value, time())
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
    return str(value)
