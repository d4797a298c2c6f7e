"""CSV in its many dialects. Regular stretches go to Arrow's parser, the rest to Python's."""

import codecs
import csv
import io
import re
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.csv

from opf_assets.errors import InputError
from opf_assets.formats import limits
from opf_assets.formats.messages import quoted, warn
from opf_assets.formats.tables.encodings import ENCODINGS, likeliest_encoding
from opf_assets.formats.tables.header import Finder, Row
from opf_assets.formats.tables.layout import REMARK, Layout
from opf_assets.formats.tables.table import BATCH_CELLS, Batch, Table
from opf_assets.formats.text import decode, wide_encoding

CHUNK_BYTES = 4 * 2**20
_HEAD_BYTES = 2**20
# The comma is last, so that in a file of one column it stays inside the numbers.
_SEPARATORS = ";\t|,"
_MARKUP = re.compile(rb"(?i)\s*<(\?xml|!doctype|html|table|head|body|meta)")


def csv_table(finder: Finder, data: bytes) -> Table:
    path = finder.path
    data, guessed = _as_utf8(finder, data)
    if _MARKUP.match(data):
        raise InputError(
            f"{path}: this is a web page or XML, whatever its name says. Save it as .csv or .xlsx."
        )
    limits.enforce(path, data.count(b"\n"), limits.MAX_ROWS, "lines")
    ends = _first_line_ends(path, data)
    text = data[: ends[-1]].decode()
    heads = {separator: _head(text, separator) for separator in _SEPARATORS}
    layouts = {separator: found for separator, head in heads.items() if (found := finder.find(head))}
    if not layouts:
        error = finder.no_header(max(heads.values(), key=lambda head: sum(len(cells) for _, cells in head)))
        raise InputError(f"{error} The file is not UTF-8, and was read as {guessed}.") if guessed else error
    separator = max(layouts, key=lambda mark: (len(layouts[mark].values), len(layouts[mark].names)))
    layout = layouts[separator]
    if len(layout.names) == 1 and text.split("\n")[layout.line - 1].rstrip().endswith(","):
        separator = ","
    read = partial(_batches, path, data, ends[layout.line], separator)
    return Table(path, layout, read, point_is_usual=separator == "," or len(layout.names) == 1)


def _as_utf8(finder: Finder, data: bytes) -> tuple[bytes, str | None]:
    """With the name of the encoding, if that had to be found. Lines end in LF or CRLF.

    Plain files, which the large ones are, are not copied.
    """
    path, data = finder.path, data.removeprefix(codecs.BOM_UTF8)
    plain = data.isascii() and b"\0" not in data and not data.endswith(b"\x1a")
    if plain and (b"\r" not in data or data.count(b"\r") == data.count(b"\r\n")):
        return data, None
    if b"\0" in data or wide_encoding(data) or _is_utf8(data):
        return decode(data, path).encode(), None
    options = finder.options
    expected = [text for _, *texts in (*options.renames(), *options.filters()) for text in texts]
    codec = likeliest_encoding(data, expected)
    name = ENCODINGS[codec]
    try:
        text = decode(data if codec == "cp1252" else data.decode(codec).encode(), path)
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise InputError(
            f"{path}, line {line}: this is not {name}, as the rest is. Save it as UTF-8."
        ) from None
    if foreign := re.search(r"[^\0-\x7f]+", text):
        line = text.count("\n", 0, foreign.start()) + 1
        warn(
            f"{path}, line {line}: the file is not UTF-8, so it is read as {name}, with "
            f"{quoted(foreign[0])} here. If labels look wrong, save it as UTF-8."
        )
    return text.encode(), name


def _is_utf8(data: bytes) -> bool:
    try:
        data.decode()
    except UnicodeDecodeError:
        return False
    return True


def _line_end(path: Path, data: bytes, start: int) -> int:
    end = data.find(b"\n", start) + 1 or len(data)
    limits.enforce(path, end - start, limits.MAX_LINE_BYTES, "bytes in a line", "Is it a CSV file?")
    return end


def _first_line_ends(path: Path, data: bytes) -> list[int]:
    ends = [0]
    while len(ends) < limits.MAX_HEADER_ROW + 3 and (len(ends) < 6 or ends[-1] < _HEAD_BYTES):
        ends.append(_line_end(path, data, ends[-1]))
    return ends


def _head(text: str, separator: str) -> list[Row]:
    if separator not in text and separator != _SEPARATORS[0]:
        return []
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    rows: list[Row] = []
    with suppress(csv.Error):  # met again, and reported, when the data are read
        for cells in reader:
            rows.append((reader.line_num, cells))
    return rows


def _batches(path: Path, data: bytes, start: int, separator: str, layout: Layout) -> Iterator[Batch]:
    line, irregular = layout.line + 1, 0
    while start < len(data):
        chunk = data[start : _chunk_end(path, data, start)]
        count = chunk.count(b"\n") + (not chunk.endswith(b"\n"))
        if columns := _regular_columns(chunk, count, separator):
            yield Batch(np.arange(line, line + count), columns)
        else:
            irregular += count
            advice = "Give every line the same number of cells, with no space before a quote."
            limits.enforce(path, irregular, limits.MAX_IRREGULAR_LINES, "lines of irregular CSV", advice)
            yield from _irregular_batches(path, chunk.decode(), line, separator)
        start, line = start + len(chunk), line + count


def _chunk_end(path: Path, data: bytes, start: int) -> int:
    """The end of a line that is not inside quotes."""
    end = _line_end(path, data, min(start + CHUNK_BYTES, len(data)))
    quotes = data.count(b'"', start, end)
    while quotes % 2 and end < min(len(data), start + CHUNK_BYTES + limits.MAX_LINE_BYTES):
        previous, end = end, _line_end(path, data, end)
        quotes += data.count(b'"', previous, end)
    return end


def _regular_columns(chunk: bytes, line_count: int, separator: str) -> list[pa.Array] | None:
    """The columns, if each line is one row and all rows have the same length."""
    if b'"' in chunk and (b' "' in chunk or chunk.count(b'"') % 2):
        return None
    width = chunk.partition(b"\n")[0].count(separator.encode()) + 1
    if width * line_count > 2 * len(chunk) or width > limits.MAX_COLUMNS or b"```" in chunk or b"#" in chunk:
        return None
    names = [str(column) for column in range(width)]
    try:
        table = pyarrow.csv.read_csv(
            pa.BufferReader(chunk),
            pyarrow.csv.ReadOptions(column_names=names, use_threads=False, block_size=len(chunk) + 1),
            pyarrow.csv.ParseOptions(delimiter=separator, ignore_empty_lines=False),
            pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string())),
        )
    except pa.ArrowInvalid:
        return None
    return [column.combine_chunks() for column in table.columns] if table.num_rows == line_count else None


def _irregular_batches(path: Path, text: str, first_line: int, separator: str) -> Iterator[Batch]:
    # Strict parsing finds a quote that is never closed, but forbids spaces after a closing quote.
    text = re.sub(f'" +(?=[{separator}\r\n]|$)', '"', text)
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True, strict=True)
    lines: list[int] = []
    rows: list[list[str]] = []
    line, width = first_line, 0
    try:
        for cells in reader:
            if cells and not REMARK.fullmatch(cells[0].rstrip()):
                limits.enforce(path, len(cells), limits.MAX_COLUMNS, "columns")
                width = max(width, len(cells))
                if rows and width * len(rows) > BATCH_CELLS:
                    yield Batch.of_rows(lines, rows)
                    lines, rows, width = [], [], len(cells)
                lines.append(line)
                rows.append(cells)
            line = first_line + reader.line_num
    except csv.Error as error:
        raise InputError(
            f"{path}, line {line}: a quote is misplaced or a cell is too long ({error})"
        ) from None
    yield Batch.of_rows(lines, rows)
