"""What a person may say about a forecast that its file does not."""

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


def _option(default: bool | None, purpose: str) -> Any:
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

    def __post_init__(self) -> None:
        for name in ("keep_power_factor", "trust_units"):
            self._require(name, isinstance(getattr(self, name), bool), "true or false")
        for name in ("time_zone", "sheet"):
            self._require(name, isinstance(getattr(self, name), str | None), "text")
        for name, choices in CHOICES.items():
            self._require(name, getattr(self, name) in (None, *choices), "one of " + ", ".join(choices))
        try:
            self.zone()
        except (KeyError, ValueError, OSError):
            self._require("time_zone", False, "a name such as UTC, Europe/Paris or America/Chicago")

    def zone(self) -> tzinfo:
        return UTC if self.time_zone is None else ZoneInfo(self.time_zone)

    def _require(self, name: str, holds: bool, expected: str) -> None:
        if not holds:
            raise InputError(f"{option_names(name)} must be {expected}, not {getattr(self, name)!r}")


def option_names(name: str, value: str = "") -> str:
    """Both spellings of an option, for messages."""
    flag = f"--{name.replace('_', '-')} {value}".rstrip()
    return f"{flag} ({name} under [forecasts] in opf.toml)"
