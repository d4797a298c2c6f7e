"""The bytes of a forecast, from a file, a pipe or an archive, and the table that they hold."""

import hashlib
import io
import stat
import sys
import zipfile
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import TYPE_CHECKING, BinaryIO

from opf_assets.errors import InputError
from opf_assets.formats import limits
from opf_assets.formats.library import locate
from opf_assets.formats.messages import listed, quoted
from opf_assets.formats.options import ForecastOptions
from opf_assets.formats.tables.folder import passed_over
from opf_assets.formats.tables.layout import Form
from opf_assets.formats.text import too_large, unpacked

if TYPE_CHECKING:
    from opf_assets.formats.tables.table import Table

CHANGE_TABLE_SUFFIXES = (".m", ".mat")
CON_SUFFIX = ".con"  # PSS/E's contingencies
_TABLE_SUFFIXES = (
    "",
    ".csv",
    ".tsv",
    ".txt",
    ".tab",
    ".dat",
    ".xls",
    ".xlsx",
    ".xlsm",
    ".parquet",
    ".pq",
    ".parq",
)
_OLD_OFFICE_MAGIC = b"\xd0\xcf\x11\xe0"
_ZIP_MAGIC = b"PK\x03\x04"


@dataclass(frozen=True)
class Source:
    path: Path
    sha256: str  # of the bytes as they came, packed or not
    data: bytes  # unpacked
    suffix: str
    piped: bool


def read_source(name_or_path: str | Path, library: bool = False) -> Source:
    """`-` is the standard input. With `library`, the name of one of MATPOWER's scenarios will do."""
    if str(name_or_path) == "-":
        if sys.stdin is None or sys.stdin.isatty():
            raise InputError("`-` reads a forecast from a pipe, but nothing is piped in")
        return _source(Path("<stdin>"), sys.stdin.buffer, piped=True)
    path = locate(name_or_path, "scenario" if library else None)
    try:
        before = path.stat()
        piped = stat.S_ISFIFO(before.st_mode) or stat.S_ISSOCK(before.st_mode)
        if not piped and not stat.S_ISREG(before.st_mode):
            raise InputError(f"{path}: this is a folder or a device, not a file")
        if before.st_size > limits.MAX_FILE_BYTES:
            raise too_large(path, limits.MAX_FILE_BYTES)
        with path.open("rb") as file:
            source = _source(path, file, piped, before.st_size)
        after = before if piped else path.stat()
    except OSError as error:
        raise InputError(f"{path}: cannot read the file ({error.strerror})") from None
    if any(getattr(before, name) != getattr(after, name) for name in ("st_ino", "st_size", "st_mtime_ns")):
        raise InputError(f"{path}: the file changed while it was read. Try again once it is complete.")
    return source


def open_table(source: Source, form: Form, options: ForecastOptions) -> "Table":
    """The readers are imported here, so that commands which read no forecast start without Arrow."""
    from opf_assets.formats.tables.header import Finder
    from opf_assets.formats.tables.survey import settled

    path, data, suffix = source.path, source.data, source.suffix
    finder = Finder(path, form, options)
    if suffix in CHANGE_TABLE_SUFFIXES:
        raise InputError(f"{path}: this must be a table. Give a MATPOWER change table to --loads.")
    if suffix == CON_SUFFIX:
        raise InputError(f"{path}: this must be a table. Give a PSS/E .con file to --contingencies.")
    if not data:
        raise InputError(f"{path}: the file is empty")
    if data.startswith(b"PAR1") or suffix.startswith(".p"):
        from opf_assets.formats.tables.parquet import parquet_table as table
    elif data.startswith((_ZIP_MAGIC, _OLD_OFFICE_MAGIC)):  # many a download named .xls is text
        from opf_assets.formats.tables.workbook import workbook_table as table
    else:
        from opf_assets.formats.tables.delimited import csv_table as table
    return settled(table(finder, data), finder)


def _source(path: Path, file: BinaryIO, piped: bool, expected: int = 0) -> Source:
    suffix = "" if piped and not _readable(path.name) else _suffix(path.name)
    if suffix != ".zip" and not piped and not _readable(path.name):
        raise InputError(
            f"{path}: files of type {suffix} are not read as forecasts or lists. Save it as .csv, .xlsx or "
            ".parquet, or as a MATPOWER change table (.m)."
        )
    pieces, size = [], 0
    while piece := file.read(max(expected, 2**20)):
        pieces.append(piece)
        if (size := size + len(piece)) > limits.MAX_FILE_BYTES:
            raise too_large(path, limits.MAX_FILE_BYTES)
    raw = b"".join(pieces)
    pieces.clear()
    data = unpacked(raw, path, limits.MAX_FILE_BYTES)
    if suffix == ".zip" or (data.startswith(_ZIP_MAGIC) and not suffix.startswith(".xls")):
        data, suffix = _from_archive(path, data)
    if piped and not suffix and b"chgtab" in data[:10_000]:
        suffix = ".m"
    return Source(path, hashlib.sha256(raw).hexdigest(), data, suffix, piped)


def _suffix(name: str) -> str:
    return PurePosixPath(name.lower().removesuffix(".gz")).suffix


def _readable(name: str) -> bool:
    return _suffix(name) in (*_TABLE_SUFFIXES, *CHANGE_TABLE_SUFFIXES, CON_SUFFIX)


def _from_archive(path: Path, data: bytes) -> tuple[bytes, str]:
    """Its one table, with that table's suffix. A workbook is an archive too, and is left whole."""
    limits.enforce(path, data.count(b"PK\x01\x02"), limits.MAX_ARCHIVE_MEMBERS, "files in an archive")
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            names = [member.filename for member in archive.infolist() if not member.is_dir()]
            if "[Content_Types].xml" in names:
                return data, ".xlsx"
            name = _only_table(path, names)
            if archive.getinfo(name).compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                raise InputError(f"{path}: {quoted(name)} is packed in an unusual way. Unpack it first.")
            if archive.getinfo(name).file_size > limits.MAX_FILE_BYTES:
                raise too_large(path, limits.MAX_FILE_BYTES, " once unpacked")
            with archive.open(name) as member:
                content = member.read(archive.getinfo(name).file_size + 1)
    except InputError:
        raise
    except Exception as error:  # a damaged or locked archive can make zipfile raise anything
        raise InputError(
            f"{path}: this is not a readable zip archive or workbook ({quoted(error)})"
        ) from None
    return unpacked(content, path, limits.MAX_FILE_BYTES), _suffix(name)


def _only_table(path: Path, names: list[str]) -> str:
    tables = [name for name in names if _readable(name) and not passed_over(PurePosixPath(name).name)]
    tables = [name for name in tables if _suffix(name) not in ("", ".txt")] or tables  # beside a README
    if len(tables) != 1:
        raise InputError(
            f"{path}: an archive must hold one table, but this holds "
            f"{listed([quoted(name) for name in tables or names]) or 'nothing'}. Unpack it first."
        )
    return tables[0]
