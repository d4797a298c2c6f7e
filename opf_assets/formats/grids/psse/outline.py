"""A RAW file's sections and records, each with its line.

powerio finds sections by their comments, which are optional, passes over those that it does not model, and
names no lines. So the file is outlined here first.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import chain, takewhile
from math import isfinite, nan
from pathlib import Path

from opf_assets.errors import InputError
from opf_assets.formats.messages import quoted
from opf_assets.formats.text import decode, read_bytes

MAX_FILE_BYTES = 64 * 2**20
MAX_LINES = 1_000_000
MAX_LINE_LENGTH = 2_000
VERSIONS = (33, 34, 35)

# In the order of the file, with the ways in which comments name them.
_SECTIONS = {
    "bus": "BUS",
    "load": "LOAD",
    "fixed shunt": "FIXED",
    "generator": "GENERATOR",
    "branch": "(NON.?TRANSFORMER )?BRANCH",
    "system switching device": "(SYSTEM )?SWITCHING DEVICE",
    "transformer": "TRANSFORMER(?! IMP)",
    "area": "AREA",
    "two-terminal DC": "TWO.TERM",
    "VSC DC line": "VSC|VOLTAGE SOURCE",
    "impedance correction": "(TRANSFORMER )?IMPEDANCE",
    "multi-terminal DC": "MULTI.TERM",
    "multi-section line": "MULTI.SECTION",
    "zone": "ZONE",
    "inter-area transfer": "INTER.?AREA",
    "owner": "OWNER",
    "FACTS device": "FACTS",
    "switched shunt": "SWITCHED SHUNT",
    "GNE device": "GNE",
    "induction machine": "INDUCTION",
    "substation": "SUBSTATION",
}
_QUOTED = r"""'(?:[^']|''|'(?=[^\s,/]))*+'|"[^"]*+\""""
_FIELD = re.compile(rf"\s*+({_QUOTED}|[^\s,/]*+)\s*+(?:,|/.*|)")


@dataclass(frozen=True, slots=True)
class Row:
    """One line. A field that is empty or missing has its default."""

    path: Path
    line: int
    source: str

    @property
    def fields(self) -> tuple[str, ...]:
        return _split(self.source)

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


@dataclass(frozen=True)
class Outline:
    header: Row
    version: int
    settings: list[Row] = field(default_factory=list)  # the system-wide data of versions 34 and 35
    sections: dict[str, list[Record]] = field(default_factory=lambda: {name: [] for name in _SECTIONS})


@lru_cache(maxsize=8)  # a record's fields are asked for together, and all of a file's would fill memory
def _split(source: str) -> tuple[str, ...]:
    found = _FIELD.findall(source)
    while found and not found[-1]:
        found.pop()
    return tuple(found)


def unquoted(written: str) -> str:
    if len(written) > 1 and written[0] == written[-1] and written[0] in "'\"":
        return written[1:-1].replace("''", "'").strip()
    return written


def read_outline(path: Path) -> Outline:
    rows = _rows(path)
    header = next((row for row in rows if row.source.strip()), Row(path, 1, ""))
    outline = Outline(header, _version(header))
    for _ in range(2):
        next(rows, None)  # the titles
    names = [name for name in _SECTIONS if outline.version > 33 or name != "system switching device"]
    section: str | None = "bus"
    row, has_settings = header, outline.version > 33
    for row in rows:
        start = _FIELD.findall(row.source.lstrip()[:40])[:2]
        if not any(start):
            continue
        if start[0].upper() == "Q" and not start[1]:
            return outline
        if section is None:
            raise row.error("there are data after the last section: a section may have been ended twice")
        ends = start == ["0", ""] and len(row.fields) == 1
        if has_settings and start[0][:1].isalpha():
            outline.settings.append(row)
            continue
        if ends and not has_settings:
            section = _next_section(row, names[names.index(section) + 1 :])
        elif not ends and section == "substation":
            outline.sections[section] += _substations(chain([row], rows))
            return outline
        elif not ends:
            outline.sections[section].append(_record(section, row, rows, outline.version))
            if section == "GNE device":
                return outline  # it has a grammar of its own, and is refused
        has_settings = False
    if section in names[: names.index("GNE device")]:
        raise row.error(f"the file ends within the {section} data, with no Q: it may be cut short")
    return outline


def _rows(path: Path) -> Iterator[Row]:
    text = decode(read_bytes(path, MAX_FILE_BYTES), path)
    if text.count("\n") > MAX_LINES:
        raise InputError(f"{path}: the file passes the limit of {MAX_LINES:,} lines")
    for line, source in enumerate(text.removesuffix("\n").split("\n"), 1):
        row = Row(path, line, source)
        if len(source) > MAX_LINE_LENGTH:
            raise row.error(f"this passes the limit of {MAX_LINE_LENGTH:,} characters in a line")
        if not source.lstrip().startswith("@!"):
            yield row


def _version(header: Row) -> int:
    if header.text(0) not in ("0", "1", ""):
        raise header.error("this is not a PSS/E RAW file, which begins like `0, 100.0, 33`")
    if header.number(0):
        raise header.error("IC is 1, so the file holds changes to another case: save the whole case")
    if header.number(2) not in VERSIONS:
        stated = f"is of version {quoted(header.text(2))}" if header.text(2) else "states no version"
        raise header.error(f"the RAW file {stated}: save it as version {VERSIONS[0]} to {VERSIONS[-1]}")
    return int(header.number(2))


def _next_section(end: Row, later: list[str]) -> str | None:
    """The next in order, unless the comment shows that the file's writer leaves some out."""
    named = (name for name in later if re.search(f"BEGIN +({_SECTIONS[name]})", end.source, re.IGNORECASE))
    return next(named, later[0] if later else None)


def _record(section: str, first: Row, rows: Iterator[Row], version: int) -> Record:
    record = [first]
    while not _is_whole(section, record, version):
        if (row := next(rows, None)) is None:
            raise first.error(f"the file ends within this {section} record: it may be cut short")
        record.append(row)
    return record


def _substations(rows: Iterator[Row]) -> Iterator[Record]:
    """Each with its nodes. A line of 0 ends its nodes, another its switches, and a third its terminals."""
    data = (row for row in takewhile(lambda row: row.text(0).upper() != "Q", rows) if row.fields)

    def block() -> Iterator[Row]:
        return takewhile(lambda row: row.fields != ("0",), data)

    for substation in block():
        nodes, _, _ = (list(block()) for _ in range(3))
        yield [substation, *nodes]


def _is_whole(section: str, record: Record, version: int) -> bool:
    match section:
        case "transformer":
            return len(record) >= 4 and len(record) == (5 if record[0].number(2) else 4)
        case "two-terminal DC" | "VSC DC line":
            return len(record) == 3
        case "multi-terminal DC":
            return len(record) > sum(record[0].number(count) for count in (1, 2, 3))
        case "impedance correction" if version > 33:  # six points to a line, and a last one of zeros
            last, count = record[-1], len(record[-1].fields)
            return count < 18 or not any(last.number(count - back) for back in (1, 2, 3))
    return True
