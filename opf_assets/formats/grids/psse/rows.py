"""The free format of PSS/E's text files: fields between commas or blanks, quoted text, and / for a remark."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from itertools import combinations
from math import isfinite, nan
from pathlib import Path

from opf_assets.errors import InputError
from opf_assets.formats.messages import quoted
from opf_assets.formats.text import decode, read_bytes

MAX_FILE_BYTES = 64 * 2**20
MAX_LINES = 1_000_000
MAX_LINE_LENGTH = 2_000

_QUOTED = r"""'(?:[^']|''|'(?=[^\s,/]))*+'|"[^"]*+\""""
_FIELD = re.compile(rf"\s*+({_QUOTED}|[^\s,/]*+)\s*+(?:,|/.*|)")
# Fields with no apostrophe inside any of them.
_PLAIN_FIELDS = r"""(?:[\s,]++|(?:'[^']*+'|"[^"]*+"|[^\s,/'"]++)(?![^\s,/]))*+"""
_PLAIN_START = re.compile(_PLAIN_FIELDS)
_REST_OF_NAME = r"(?<=')/(?:[^,]*'\s*,|\S*'\s)"  # as in '6'/8', which has no remark
_PLAIN_LINE = re.compile(rf"{_PLAIN_FIELDS}(?:(?!{_REST_OF_NAME})/.*)?")
_MOST_QUOTES = 12  # in a line that is searched for a name with apostrophes


@dataclass(frozen=True, slots=True)
class Row:
    """One line. A field that is empty or missing has its default."""

    path: Path
    line: int
    source: str

    @property
    def fields(self) -> tuple[str, ...]:
        return _split(self.source)

    @property
    def is_end(self) -> bool:
        """Whether it is the 0 that ends a section."""
        return self.fields == ("0",)

    def text(self, index: int, default: str = "") -> str:
        written = "".join(self.fields[index : index + 1])
        return unquoted(written) or default

    def number(self, index: int, default: float = 0.0) -> float:
        if not (written := self.text(index)):
            return default
        try:
            value = float(written)
        except ValueError:
            value = nan
        if not isfinite(value):
            raise self.error(f"field {index + 1} is {quoted(written)}, not a finite number")
        return value

    def whole(self, index: int) -> int:
        if not (value := self.number(index)).is_integer():
            raise self.error(f"field {index + 1} is {value:g}, not a whole number")
        return int(value)

    def error(self, cause: str) -> InputError:
        return InputError(f"{self.path}, line {self.line}: {cause}")


Record = list[Row]


def rows_of(path: Path) -> Iterator[Row]:
    text = decode(read_bytes(path, MAX_FILE_BYTES), path)
    if text.count("\n") > MAX_LINES:
        raise InputError(f"{path}: the file passes the limit of {MAX_LINES:,} lines")
    for line, source in enumerate(text.removesuffix("\n").split("\n"), 1):
        row = Row(path, line, source)
        if len(source) > MAX_LINE_LENGTH:
            raise row.error(f"this passes the limit of {MAX_LINE_LENGTH:,} characters in a line")
        if not source.lstrip().startswith("@!"):
            yield row


def unquoted(written: str) -> str:
    if len(written) > 1 and written[0] == written[-1] and written[0] in "'\"":
        return written[1:-1].replace("''", "'").strip()
    return written


@lru_cache(maxsize=8)  # a record's fields are asked for together, and all of a file's would fill memory
def _split(source: str) -> tuple[str, ...]:
    if name := _name_with_apostrophes(source):
        start, end = name
        # While the line is split, a mark that no text file holds stands for the name.
        found = _FIELD.findall(f"{source[:start]}'\0'{source[end:]}")
        found = [source[start:end] if field == "'\0'" else field for field in found]
    else:
        found = _FIELD.findall(source)
    while found and not found[-1]:
        found.pop()
    return tuple(found)


def _name_with_apostrophes(source: str) -> tuple[int, int] | None:
    """Where a name such as 'MILL 6' WEIR' starts and ends, since writers do not escape its apostrophes.

    Of the pairs of quotes that leave the rest of the line plain, it is the one around the fewest commas.
    """
    if "'" not in source or _PLAIN_LINE.fullmatch(source):
        return None
    quotes = [found.start() for found in re.finditer("'", source)][:_MOST_QUOTES]
    spans = [
        (start, last + 1)
        for start, last in combinations(quotes, 2)
        if source[start - 1 : start].strip() in ("", ",")
        and source[last + 1 : last + 2].strip() in ("", ",", "/")
        and _PLAIN_START.fullmatch(source, 0, start)
        and _PLAIN_LINE.fullmatch(source, last + 1)
    ]
    return min(spans, key=lambda span: (source.count(",", *span), span[1] - span[0]), default=None)
