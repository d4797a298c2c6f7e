"""Parquet files. Numbers and timestamps keep their types, and unused columns are never unpacked."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from opf_assets.errors import InputError
from opf_assets.formats import limits
from opf_assets.formats.messages import quoted
from opf_assets.formats.tables.header import Finder
from opf_assets.formats.tables.layout import Layout
from opf_assets.formats.tables.table import BATCH_CELLS, Batch, Table

_UNNAMED_INDEX = "__index_level_0__"


def parquet_table(finder: Finder, data: bytes) -> Table:
    path = finder.path
    with _reading(path):
        file = pq.ParquetFile(pa.BufferReader(data))
        fields, metadata = list(file.schema_arrow), file.metadata
        limits.enforce(path, len(fields), limits.MAX_COLUMNS, "columns")
        groups = [metadata.row_group(group) for group in range(metadata.num_row_groups)]
        rows, size = sum(group.num_rows for group in groups), sum(group.total_byte_size for group in groups)
        limits.enforce(path, size, limits.MAX_UNPACKED_PARQUET_BYTES, "bytes once unpacked")
        names = [_heading(field) for field in fields]
    layout = finder.layout_of(0, names)
    if layout is None:
        raise finder.no_header([(0, names)])
    limits.enforce(path, rows, limits.MAX_ROWS, "rows")
    limits.enforce(path, rows * len(layout.values), limits.MAX_NUMBERS, "numbers")
    for field in (fields[column] for column in sorted(layout.used_columns)):
        if not _is_plain(field):
            raise InputError(f"{path}: column {quoted(field.name)} holds {field.type}, not numbers or text")
    return Table(path, layout, partial(_batches, path, data, fields), "row")


def _is_plain(field: pa.Field) -> bool:
    return not (pa.types.is_nested(field.type) or pa.types.is_fixed_size_binary(field.type))


def _heading(field: pa.Field) -> str:
    """pandas stores an unnamed index as a column, which is the time if it holds times."""
    if field.name == _UNNAMED_INDEX:
        return "timestamp" if pa.types.is_timestamp(field.type) else ""
    return field.name.strip()


@contextmanager
def _reading(path: Path) -> Iterator[None]:
    try:
        yield
    except (pa.ArrowException, OSError, ValueError, KeyError) as error:
        raise InputError(f"{path}: this is not a readable Parquet file ({quoted(error)})") from None


def _batches(path: Path, data: bytes, fields: list[pa.Field], layout: Layout) -> Iterator[Batch]:
    used = {column: fields[column] for column in sorted(layout.used_columns) if _is_plain(fields[column])}
    names = [field.name for field in used.values()]
    with _reading(path):
        file, rows = _open(data, names)
        line = 1
        for batch in file.iter_batches(rows, columns=names, use_threads=False):
            batch.validate(full=True)
            columns = [pa.nulls(batch.num_rows)] * len(layout.names)
            for column, field in used.items():
                columns[column] = _plain(path, batch.column(field.name))
            yield Batch(np.arange(line, line + batch.num_rows), columns)
            line += batch.num_rows


def _open(data: bytes, names: list[str]) -> tuple[pq.ParquetFile, int]:
    """The file, and how many rows to unpack at a time. One long text may stand for a million copies."""
    metadata = pq.read_metadata(pa.BufferReader(data))
    texts = [at for at, column in enumerate(metadata.schema) if column.physical_type == "BYTE_ARRAY"]
    rows, dictionaries = BATCH_CELLS // len(names), []
    for at in (at for at in texts if metadata.schema[at].path in names):
        chunks = [metadata.row_group(group).column(at) for group in range(metadata.num_row_groups)]
        encodings = {encoding for chunk in chunks for encoding in chunk.encodings}
        if not any(encoding.startswith("DELTA") for encoding in encodings):
            dictionaries.append(metadata.schema[at].path)  # so a text is measured before it is copied
        elif encodings - {"RLE", "PLAIN", "DELTA_LENGTH_BYTE_ARRAY"}:
            longest_possible = max(1, *(chunk.total_uncompressed_size for chunk in chunks))
            rows = min(rows, limits.MAX_FILE_BYTES // longest_possible)
    return pq.ParquetFile(pa.BufferReader(data), read_dictionary=dictionaries), max(rows, 1)


def _plain(path: Path, column: pa.Array) -> pa.Array:
    """Integers, doubles or text."""
    kind = column.type
    if pa.types.is_integer(kind) or pa.types.is_float64(kind):
        return column
    if pa.types.is_float32(kind) or pa.types.is_decimal(kind):
        return column.cast(pa.string()).cast(pa.float64())  # 21.7, not 21.700000762939453
    encoded = column if pa.types.is_dictionary(kind) else column.dictionary_encode()
    distinct = encoded.dictionary
    if pa.types.is_timestamp(distinct.type) and distinct.type.tz:
        distinct = distinct.cast(pa.timestamp(distinct.type.unit, "UTC"))
    distinct = distinct.cast(pa.string())
    longest = pc.max(pc.utf8_length(distinct)).as_py() or 0
    limits.enforce(path, longest, limits.MAX_LABEL_LENGTH, "characters in a cell", "Shorten it.")
    return distinct.take(encoded.indices).fill_null("")
