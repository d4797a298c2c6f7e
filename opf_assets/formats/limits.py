"""The largest forecasts that are read. docs/forecasts.md states the same figures."""

from pathlib import Path

from opf_assets.errors import InputError

MAX_FILE_BYTES = 2**30
MAX_VALUES = 50_000_000  # periods × listed buses; a year of hours on 2,000 buses has 17.6 million
MAX_NUMBERS = 2 * MAX_VALUES  # active and reactive
MAX_ROWS = 50_000_000
MAX_PERIODS = 200_000
MAX_COLUMNS = 200_000
MAX_LINE_BYTES = 8 * 2**20
MAX_LABEL_LENGTH = 200
MAX_HEADER_ROW = 100
MAX_ARCHIVE_MEMBERS = 10_000
MAX_IRREGULAR_LINES = 5_000_000  # lines that take the slow path of the CSV reader
MAX_UNPACKED_PARQUET_BYTES = 2 * 2**30
MAX_UNPACKED_WORKBOOK_BYTES = 128 * 2**20
MAX_WORKBOOK_CELLS = 2_000_000


def enforce(path: Path, count: int, limit: int, what: str, advice: str = "Split it into several.") -> None:
    if count > limit:
        raise InputError(f"{path}: the file is over the limit of {limit:,} {what}. {advice}")
