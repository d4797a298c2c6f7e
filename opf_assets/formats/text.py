"""Reading an input file: its hash, the size limit, gzip, byte-order marks and encodings."""

import codecs
import gzip
import hashlib
import io
import zlib
from pathlib import Path

from opf_assets.errors import InputError

GZIP_MAGIC = b"\x1f\x8b"

# UTF-32 comes first, because its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def too_large(path: Path, limit: int, when: str = "") -> InputError:
    return InputError(f"{path}: the file is larger than the limit of {limit // 2**20} MiB{when}")


def read_bytes(path: Path, limit: int) -> bytes:
    """The file's content, unpacked if it is gzip. More than `limit` bytes of it are refused."""
    try:
        if path.exists() and not path.is_file():
            raise InputError(f"{path}: this is a folder or a device, not a file")
        if path.stat().st_size > limit:
            raise too_large(path, limit)
        return unpacked(path.read_bytes(), path, limit)
    except OSError as error:
        raise InputError(f"{path}: cannot read the file ({error.strerror})") from None


def unpacked(data: bytes, path: Path, limit: int) -> bytes:
    """The data as they are, unless they are gzip."""
    if not data.startswith(GZIP_MAGIC):
        return data
    try:
        data = gzip.GzipFile(fileobj=io.BytesIO(data)).read(limit + 1)
    except (gzip.BadGzipFile, EOFError, zlib.error) as error:
        raise InputError(f"{path}: the gzip data is damaged or cut short ({error})") from None
    if len(data) > limit:
        raise too_large(path, limit, " once unpacked")
    return data


def file_sha256(path: Path) -> str:
    """Of the file as it lies on disk, packed or not."""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def decode(data: bytes, path: Path) -> str:
    """The text, with every line ending as \\n and no byte-order mark.

    Without a mark: UTF-16 if its zero bytes show it, else UTF-8, else Windows-1252, else Latin-1.
    """
    encoding = wide_encoding(data)
    try:
        text = data.decode(encoding) if encoding else _decode_narrow(data.removeprefix(codecs.BOM_UTF8))
    except UnicodeDecodeError as error:
        raise InputError(f"{path}: the {encoding} text is damaged at byte {error.start}") from None
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise InputError(f"{path}, line {line}: this is not a text file (it holds zero bytes)")
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return text.removesuffix("\x1a")  # the end-of-file mark of DOS


def wide_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    even, odd = data[0:512:2].count(0), data[1:512:2].count(0)
    if max(even, odd) > 4 * min(even, odd) + len(data[:512]) // 8:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _decode_narrow(data: bytes) -> str:
    for encoding in ("utf-8", "cp1252"):
        try:
            return data.decode(encoding)
        except UnicodeDecodeError:
            continue
    return data.decode("latin-1")
