"""What a person may say about a forecast that its file does not."""

import shlex
import unicodedata
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from datetime import UTC, tzinfo
from typing import Any
from zoneinfo import ZoneInfo

from opf_assets.errors import InputError

CHOICES = {
    "date_order": ("dmy", "mdy", "ymd"),
    "decimal_mark": ("point", "comma"),
    "wide_columns": ("bus", "area", "zone"),
}


def _option(default: bool | tuple[()] | None, purpose: str) -> Any:
    return field(default=default, metadata={"help": purpose})


@dataclass(frozen=True)
class ForecastOptions:
    """Each field is a flag of `opf bound` and a key of the [forecasts] table in opf.toml."""

    keep_power_factor: bool = _option(False, "Scale reactive demand with active demand, unless it is given.")
    date_order: str | None = _option(None, "How to read dates such as 03/04/2027: dmy, mdy or ymd.")
    decimal_mark: str | None = _option(None, "How to read numbers such as 1,234: point or comma.")
    time_zone: str | None = _option(None, "Zone of times with no offset, such as Europe/Paris. Default: UTC.")
    sheet: str | None = _option(None, "The sheet to read, when a workbook holds several forecasts.")
    wide_columns: str | None = _option(None, "What columns headed by a bare number are: bus, area or zone.")
    trust_units: bool = _option(False, "Accept demand so far from the case's that it looks like kW or GW.")
    map: tuple[str, ...] = _option(
        (), "TEXT=MEANING: read a heading or a name as total_mw, time, area 2, gen 7, skip... Repeatable."
    )
    where: tuple[str, ...] = _option((), "HEADING=VALUE: read only those rows. Repeatable.")
    period_minutes: int | None = _option(None, "Length of the periods, if their times do not show it.")

    def __post_init__(self) -> None:
        for name in ("keep_power_factor", "trust_units"):
            self._require(name, isinstance(getattr(self, name), bool), "true or false")
        for name in ("time_zone", "sheet"):
            self._require(name, isinstance(getattr(self, name), str | None), "text")
        for name, choices in CHOICES.items():
            self._require(name, getattr(self, name) in (None, *choices), "one of " + ", ".join(choices))
        minutes = self.period_minutes
        fits = minutes is None or (type(minutes) is int and minutes > 0 and 1440 % minutes == 0)
        self._require("period_minutes", fits, "a whole number that divides a day, such as 5, 30 or 60")
        for name, shape in (("map", "TEXT=MEANING"), ("where", "HEADING=VALUE")):
            object.__setattr__(self, name, self._pairs(name, shape))
        meanings: dict[str, str] = {}
        for _, text, meaning in self.renames():
            if meanings.setdefault(folded(text), folded(meaning)) != folded(meaning):
                raise InputError(f"{option_names('map')} gives {text!r} two meanings")
        try:
            self.zone()
        except (KeyError, ValueError, OSError):
            self._require("time_zone", False, "a name such as UTC, Europe/Paris or America/Chicago")

    def zone(self) -> tzinfo:
        return UTC if self.time_zone is None else ZoneInfo(self.time_zone)

    def renames(self) -> list[tuple[str, str, str]]:
        """Each entry of `map`, with its text and its meaning."""
        return [(entry, *(part.strip() for part in entry.rsplit("=", 1))) for entry in self.map]  # type: ignore[misc]

    def filters(self) -> list[tuple[str, str, str]]:
        """Each entry of `where`, with its heading and its value."""
        return [(entry, *(part.strip() for part in entry.split("=", 1))) for entry in self.where]  # type: ignore[misc]

    def _pairs(self, name: str, shape: str) -> tuple[str, ...]:
        """From one text, several, or a mapping."""
        given = getattr(self, name) or ()
        if isinstance(given, Mapping):
            lists = {key: at if isinstance(at, list | tuple) else [at] for key, at in given.items()}
            given = [f"{key}={value}" for key, values in lists.items() for value in values]
        entries = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
        for entry in entries:
            left, sign, right = entry.rpartition("=") if isinstance(entry, str) else ("", "", "")
            if not (sign and left.strip() and (right.strip() or name == "where")):
                raise InputError(f"{option_names(name)} must be written {shape}, not {entry!r}")
        return tuple(dict.fromkeys(entries))

    def _require(self, name: str, holds: bool, expected: str) -> None:
        if not holds:
            raise InputError(f"{option_names(name)} must be {expected}, not {getattr(self, name)!r}")


def option_names(name: str, value: str = "") -> str:
    """Both spellings of an option, for messages."""
    flag = f"--{name.replace('_', '-')} {value}".rstrip()
    return f"{flag} ({name} under [forecasts] in opf.toml)"


def map_flag(text: str, meaning: str) -> str:
    return _flag("map", text, meaning)


def where_flag(heading: str, value: str) -> str:
    return _flag("where", heading, value)


def _flag(name: str, left: str, right: str) -> str:
    """Fit to be pasted into a shell."""
    text = "".join(letter if letter.isprintable() else " " for letter in f"{left[:200]}={right[:200]}")
    quoted = shlex.quote(text)
    return f"--{name} {quoted}" if quoted != text else f"--{name} '{text}'"


def folded(text: str) -> str:
    """The form in which a user's text is compared with a file's."""
    return " ".join(unicodedata.normalize("NFKC", text).casefold().split())
