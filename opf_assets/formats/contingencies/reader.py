"""From a file, a pipe or a library name to a list of contingencies."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path

from opf_assets.errors import InputError
from opf_assets.formats.change_table import read_change_table
from opf_assets.formats.contingencies.changes import read_changes
from opf_assets.formats.contingencies.con_file import read_con
from opf_assets.formats.library import locate
from opf_assets.formats.messages import quoted
from opf_assets.formats.options import ForecastOptions
from opf_assets.formats.tables.sources import CHANGE_TABLE_SUFFIXES, CON_SUFFIX, read_source
from opf_assets.formats.text import decode
from opf_assets.grid import Contingency, Network

_PLAIN_SUFFIXES = ("", ".txt", ".dat")  # which do not say what the file holds
_CON_ACTION = re.compile(rb"(?im)^[ \t]*(open|trip|disconnect|remove) +(branch|line|machine|unit) .*\bbus ")


@dataclass(frozen=True)
class ContingencyList:
    path: Path
    sha256: str
    contingencies: tuple[Contingency, ...] = field(repr=False)  # in the file's order
    piped: bool = False
    matched: frozenset[str] = frozenset()  # the entries of --map and --where that applied


def read_contingency_list(
    name_or_path: str | Path, network: Network, options: ForecastOptions | None = None
) -> ContingencyList:
    """The options apply to plain tables. `-` is the standard input."""
    source = read_source(name_or_path if str(name_or_path) == "-" else locate(name_or_path, "contingency"))
    path, matched = source.path, frozenset[str]()
    head = source.data[:100_000] if source.suffix in _PLAIN_SUFFIXES else b""
    if source.suffix == CON_SUFFIX or _CON_ACTION.search(head):
        found = read_con(path, decode(source.data, path), network)
    elif source.suffix in CHANGE_TABLE_SUFFIXES or b"chgtab" in head:
        found = read_changes(read_change_table(path, source.data), network)
    else:
        from opf_assets.formats.contingencies.table import read_table  # it brings Arrow

        found, matched = read_table(source, network, options or ForecastOptions())
    return ContingencyList(path, source.sha256, tuple(found), source.piped, matched)


def read_contingencies(
    name_or_path: str | Path, network: Network, options: ForecastOptions | None = None
) -> list[Contingency]:
    """In the file's order. Anything but the loss of branches and generators is refused."""
    return list(read_contingency_list(name_or_path, network, options).contingencies)


def joined(lists: Iterable[ContingencyList], n_1: Iterable[Contingency] = ()) -> list[Contingency]:
    """Those of --n-1, then those of each list. Two may share a label only for the same outage."""
    found = {one.label: (one, "--n-1") for one in n_1}
    for listed in lists:
        for one in listed.contingencies:
            first, source = found.setdefault(one.label, (one, str(listed.path)))
            if first != one:
                raise InputError(
                    f"{listed.path}: the label {quoted(one.label)} stands for another outage in {source}. "
                    "Give each contingency its own label."
                )
    return [one for one, _ in found.values()]
