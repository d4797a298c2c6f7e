"""A RAW file's sections and records, each with its line.

powerio finds sections by their comments, which are optional, passes over those that it does not model, and
names no lines. So the file is outlined here first.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import chain, takewhile
from pathlib import Path

from opf_assets.formats.grids.psse.rows import Record, Row, rows_of
from opf_assets.formats.messages import quoted

VERSIONS = (32, 33, 34, 35)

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


@dataclass(frozen=True)
class Outline:
    header: Row
    version: int
    settings: list[Row] = field(default_factory=list)  # the system-wide data of versions 34 and 35
    sections: dict[str, list[Record]] = field(default_factory=lambda: {name: [] for name in _SECTIONS})


def read_outline(path: Path) -> Outline:
    rows = rows_of(path)
    header = next((row for row in rows if row.source.strip()), Row(path, 1, ""))
    outline = Outline(header, _version(header))
    for _ in range(2):
        next(rows, None)  # the titles
    names = [name for name in _SECTIONS if outline.version > 33 or name != "system switching device"]
    section: str | None = "bus"
    row, has_settings = header, outline.version > 33
    for row in rows:
        start = (*row.fields[:2], "", "")
        if not any(start):
            continue
        if start[0].upper() == "Q" and not start[1]:
            return outline
        if section is None:
            raise row.error("there are data after the last section: a section may have been ended twice")
        ends = row.is_end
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
        return takewhile(lambda row: not row.is_end, data)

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
