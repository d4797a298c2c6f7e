"""From a file or library name to a Forecast."""

from pathlib import Path
from typing import TYPE_CHECKING

from opf_assets.errors import InputError
from opf_assets.formats.forecasts import limits
from opf_assets.formats.forecasts.forecast import Content, Forecast
from opf_assets.formats.forecasts.options import ForecastOptions
from opf_assets.formats.library import locate
from opf_assets.formats.text import file_sha256, read_bytes
from opf_assets.grid import Network

if TYPE_CHECKING:
    from opf_assets.formats.forecasts.tables import Table

_TABLE_SUFFIXES = ("", ".csv", ".tsv", ".txt", ".tab", ".dat", ".xlsx", ".xlsm", ".parquet", ".pq", ".parq")
_OLD_OFFICE_MAGIC = b"\xd0\xcf\x11\xe0"


def read_forecast(
    name_or_path: str | Path, network: Network, options: ForecastOptions | None = None
) -> Forecast:
    """Reads and checks the whole file. Each period's loads are built when they are asked for."""
    path = locate(name_or_path, "scenario")
    try:
        before = _state(path)
        content = _content(path, network, options or ForecastOptions())
        sha256 = file_sha256(path)
        if _state(path) != before:
            raise InputError(f"{path}: the file changed while it was read. Try again once it is complete.")
    except OSError as error:
        raise InputError(f"{path}: cannot read the file ({error.strerror})") from None
    return Forecast(path, sha256, *content)


def _state(path: Path) -> tuple[int, int, int]:
    status = path.stat()
    return status.st_ino, status.st_size, status.st_mtime_ns


def _content(path: Path, network: Network, options: ForecastOptions) -> Content:
    """The readers are imported here, so that commands which read no forecast start without Arrow."""
    suffix = Path(path.name.lower().removesuffix(".gz")).suffix
    if suffix in (".m", ".mat"):
        from opf_assets.formats.forecasts.scenarios import read_scenarios

        return read_scenarios(path, network, options)
    if suffix not in _TABLE_SUFFIXES:
        raise InputError(
            f"{path}: files of type {suffix} are not read as forecasts. Save it as .csv, .xlsx or .parquet, "
            "or as a MATPOWER change table (.m)."
        )
    from opf_assets.formats.forecasts.tabular import read_table

    return read_table(
        _table(path, read_bytes(path, limits.MAX_FILE_BYTES), suffix, options), network, options
    )


def _table(path: Path, data: bytes, suffix: str, options: ForecastOptions) -> "Table":
    if not data:
        raise InputError(f"{path}: the file is empty")
    if data.startswith(_OLD_OFFICE_MAGIC):
        raise InputError(f"{path}: this is an .xls workbook, or one with a password. Save it as plain .xlsx.")
    if data.startswith(b"PAR1") or suffix.startswith(".p"):
        from opf_assets.formats.forecasts.parquet import parquet_table

        return parquet_table(path, data)
    if data.startswith(b"PK\x03\x04") or suffix.startswith(".xls"):
        from opf_assets.formats.forecasts.workbook import workbook_table

        return workbook_table(path, data, options.sheet)
    from opf_assets.formats.forecasts.delimited import csv_table

    return csv_table(path, data)
