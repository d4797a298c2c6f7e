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
from opf_assets.formats.forecasts import limits
from opf_assets.formats.forecasts.header import Layout, layout_of, no_header
from opf_assets.formats.forecasts.tables import Batch, Table
from opf_assets.formats.messages import quoted

_BATCH_CELLS = 2**21
_UNNAMED_INDEX = "__index_level_0__"


def parquet_table(path: Path, data: bytes) -> Table:
    with _reading(path):
        file = pq.ParquetFile(pa.BufferReader(data))
        fields, metadata = list(file.schema_arrow), file.metadata
        limits.enforce(path, len(fields), limits.MAX_COLUMNS, "columns")
        size = sum(metadata.row_group(group).total_byte_size for group in range(metadata.num_row_groups))
        limits.enforce(path, size, limits.MAX_UNPACKED_PARQUET_BYTES, "bytes once unpacked")
        names = [_heading(field) for field in fields]
    layout = layout_of(0, names)
    if layout is None:
        raise no_header(path, [(0, names)])
    limits.enforce(path, metadata.num_rows * len(layout.values) // 2, limits.MAX_VALUES, "values")
    used = {column: fields[column] for column in (*layout.naming_columns, *layout.values)}
    for field in used.values():
        if pa.types.is_nested(field.type) or pa.types.is_fixed_size_binary(field.type):
            raise InputError(f"{path}: column {quoted(field.name)} holds {field.type}, not numbers or text")
    return Table(path, layout, partial(_batches, path, data, layout, used), "row")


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


def _batches(path: Path, data: bytes, layout: Layout, used: dict[int, pa.Field]) -> Iterator[Batch]:
    names = [field.name for field in used.values()]
    with _reading(path):
        # As dictionaries, so that one long text repeated a million times is measured before it is copied.
        texts = [field.name for field in used.values() if not pa.types.is_primitive(field.type)]
        file = pq.ParquetFile(pa.BufferReader(data), read_dictionary=texts)
        line = 1
        for batch in file.iter_batches(max(1, _BATCH_CELLS // len(used)), columns=names, use_threads=False):
            batch.validate(full=True)
            columns = [pa.nulls(batch.num_rows)] * len(layout.names)
            for column, field in used.items():
                columns[column] = _plain(path, batch.column(field.name))
            yield Batch(np.arange(line, line + batch.num_rows), columns)
            line += batch.num_rows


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
