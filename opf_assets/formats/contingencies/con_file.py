"""Contingencies from a PSS/E .con file. docs/contingencies.md lists the statements that are read.

powerio reads these files too, but keeps no line numbers, and takes one winding for a whole transformer.
"""

import re
from collections import defaultdict
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path

from opf_assets.errors import InputError
from opf_assets.formats.limits import MAX_LABEL_LENGTH
from opf_assets.formats.messages import listed, quoted
from opf_assets.formats.subjects.elements import Elements, Machines
from opf_assets.grid import Contingency, Network, Outage

_LONGEST_LINE = 2000
_COMMENT = re.compile(r"\s*([/!#@]|COM(\s|$))", re.IGNORECASE)
# A quote closes only before a gap, since labels such as 'O'HARE 1' occur.
_WORD = re.compile(r"""(['"])(.*?)\1(?=[\s,/]|$)|([/!]|@!).*|[^\s,]+""")
_OFF = "(?:OPEN|TRIP|DISCONNECT|REMOVE)"
_BUS = r"(?:BUS\t)?([^\t]+)"
_CIRCUIT = r"(?:\t(?:CIRCUIT|CKT)\t([^\t]*))?"
# These match a statement's words, in capitals and with a tab between them.
_BRANCH = re.compile(rf"{_OFF}\t(?:BRANCH|LINE)\tFROM\t{_BUS}\tTO\t{_BUS}(?:\tTO\t{_BUS})?{_CIRCUIT}")
_WINDING = re.compile(rf"{_OFF}\tTHREEWINDING\tAT\t{_BUS}\tTO\t{_BUS}\tTO\t{_BUS}{_CIRCUIT}")
_MACHINE = re.compile(rf"{_OFF}\t(?:MACHINE|UNIT)\t([^\t]*)\t(?:FROM|AT)\t{_BUS}")
_STAR = re.compile("star of |STAR_POINT")  # as our reader and MATPOWER's name a transformer's inner bus
_NOT_MODELLED = {
    r"(SINGLE|DOUBLE|BUSDOUBLE|PARALLEL|SKIP)\b": "needs a subsystem. List each outage, or give --n-1",
    r"(CLOSE|ADD)\b": "switches something on, but a contingency can only switch off",
    rf"{_OFF}\tBUS\b": "drops a bus with its demand, which is not modelled. Open its branches one by one",
    rf"{_OFF}\t(BRANCH|LINE)\b": "is not of the form OPEN BRANCH FROM BUS 1 TO BUS 2 CIRCUIT 1",
    rf"{_OFF}\t(MACHINE|UNIT)\b": "is not of the form REMOVE MACHINE 1 FROM BUS 2",
}


class _Fault(Exception):
    """Of one statement."""


def read_con(path: Path, text: str, network: Network) -> list[Contingency]:
    """Every statement is tried, so that one message can name several faults."""
    reader, faults = _Reader(network), []
    for line, words in _statements(path, text):
        try:
            reader.take(line, words)
        except _Fault as fault:
            faults.append(f"line {line}: {fault}")
    if reader.label is not None:
        cause = f"{quoted(reader.label)} has no END, so the file may be cut short"
        faults.append(f"line {reader.lines[reader.label]}: {cause}")
    if faults:
        raise InputError(f"{path}, {listed(faults, separator='; ')}.")
    if not reader.outages:
        raise InputError(f"{path}: the file holds no CONTINGENCY")
    return [Contingency(label, outage) for label, outage in reader.outages.items()]


def _statements(path: Path, text: str) -> Iterator[tuple[int, list[str]]]:
    """The number and the words of each line that has any, without quotes and comments."""
    for number, line in enumerate(text.split("\n"), 1):
        if _COMMENT.match(line):
            continue
        if len(line.strip()) > _LONGEST_LINE:
            raise InputError(f"{path}, line {number}: this is too long for a statement of a .con file")
        found = [one for one in _WORD.finditer(line) if not one[3]]
        if words := [(one[2] if one[1] else one[0]).replace("\t", " ").strip() for one in found]:
            yield number, words


class _Reader:
    def __init__(self, network: Network) -> None:
        self.equipment = _Equipment(network)
        self.outages: dict[str, Outage] = {}
        self.lines: dict[str, int] = {}  # on which each label stands
        self.label: str | None = None  # of the contingency that has not ended
        self._is_empty = False
        self._last_end = 0  # the line of the END that closes the file

    def take(self, line: int, words: list[str]) -> None:
        keyword = words[0].upper()
        if keyword == "END" and len(words) == 1:
            self._end(line)
        elif keyword == "CONTINGENCY":
            self._begin(line, words[1:])
        elif keyword != "BUSNUMBERS":  # which is the default
            self._is_empty = False
            outage = self.equipment.outage(words)
            if self.label is None:
                raise _Fault(f"{quoted(' '.join(words))} stands outside CONTINGENCY and END")
            self.outages[self.label] |= outage

    def _begin(self, line: int, words: list[str]) -> None:
        label = " ".join(words)
        unended, ended, earlier = self.label, self._last_end, self.lines.get(label)
        self.label, self._is_empty, self._last_end = label, True, 0
        self.outages[label], self.lines[label] = Outage(), line
        if unended is not None:
            raise _Fault(f"{quoted(unended)} has no END before the next CONTINGENCY")
        if ended:
            raise _Fault(
                f"the END on line {ended} closes the file, but more follows. Remove one or the other"
            )
        if not 0 < len(label) <= MAX_LABEL_LENGTH:
            raise _Fault(f"a CONTINGENCY needs a label of 1 to {MAX_LABEL_LENGTH} characters")
        if earlier:
            raise _Fault(f"the label {quoted(label)} is repeated from line {earlier}")

    def _end(self, line: int) -> None:
        label, self.label = self.label, None
        if label is None:
            self._last_end = self._last_end or line
        elif self._is_empty:
            raise _Fault(f"{quoted(label)} switches nothing off")


class _Equipment:
    """The rows of the case that a statement switches off."""

    def __init__(self, network: Network) -> None:
        self.network, self.branches, self.machines = network, Elements(network, "branch"), Machines(network)

    def outage(self, words: list[str]) -> Outage:
        statement = "\t".join(words).upper()
        if found := _MACHINE.fullmatch(statement):
            return Outage(generators=(_row(self.machines.find(str(_bus(found[2])), found[1])),))
        if found := _BRANCH.fullmatch(statement) or _WINDING.fullmatch(statement):
            buses, circuit = [_bus(text) for text in found.groups()[:3] if text], found[4] or "1"
            if len(buses) == 2:
                return Outage((_row(self.branches.between(buses[0], buses[1], circuit)),))
            windings = self._windings(buses, circuit)
            return Outage(tuple(windings[bus] + 1 for bus in (buses[:1] if found.re is _WINDING else buses)))
        causes = (cause for pattern, cause in _NOT_MODELLED.items() if re.match(pattern, statement))
        cause = next(causes, "is not modelled: a contingency can only open branches and remove machines")
        raise _Fault(f"{quoted(' '.join(words))} {cause}")

    def _windings(self, buses: list[int], circuit: str) -> dict[int, int]:
        """By bus: the row of its winding. Without circuit ids, transformers count from 1."""
        ids, parallel = self.network.circuit_ids, self._stars.get(tuple(sorted(buses)), [])
        for order, rows in enumerate(parallel, 1):
            if circuit == (ids[rows[buses[0]]].strip().upper() if ids else str(order)):
                return rows
        raise _Fault(
            f"{self.network.name} has no three-winding transformer {quoted(circuit)} at buses {listed(buses)}"
        )

    @cached_property
    def _stars(self) -> dict[tuple[int, ...], list[dict[int, int]]]:
        """By their buses: the transformers. Each is a star of three branches."""
        names = zip(self.network.bus_numbers.tolist(), self.network.bus_names, strict=False)
        stars: dict[int, dict[int, int]] = {bus: {} for bus, name in names if _STAR.match(name)}
        for row, (start, end, _) in enumerate(self.network.branch_keys.tolist()):
            for star, bus in ((start, end), (end, start)):
                if star in stars:
                    stars[star][bus] = row
        found = defaultdict(list)
        for rows in stars.values():
            found[tuple(sorted(rows))].append(rows)
        return found


def _bus(text: str) -> int:
    if not re.fullmatch("[0-9]{1,14}", text):
        raise _Fault(f"{quoted(text)} is not the number of a bus, and names are not read")
    return int(text)


def _row(found: int | str) -> int:
    if isinstance(found, str):
        raise _Fault(found)
    return found + 1
