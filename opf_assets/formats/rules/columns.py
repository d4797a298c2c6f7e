"""The columns of the tables of rules: their names, their other spellings, and their units of measure."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

from opf_assets.formats.names import words_of

Range = Literal["any", "not negative", "limit", "flag", "share"]  # a limit is not negative, and may be inf

_POWER = {"mw": 1.0, "kw": 1e-3, "gw": 1e3}
_MINUTE, _HOUR = ("min", "mins", "minute", "minutes"), ("h", "hr", "hrs", "hour", "hours")
_MW = {"": 1.0, **_POWER}
_MWH = {"": 1.0, "mwh": 1.0, "kwh": 1e-3, "gwh": 1e3}
_MVAR = {"": 1.0, "mvar": 1.0, "kvar": 1e-3}
_HOURS = {"": 1.0, **dict.fromkeys(_HOUR, 1.0), **dict.fromkeys(_MINUTE, 1 / 60)}
_MONEY = dict.fromkeys(("", "usd", "dollars", "start", "perstart", "usdstart", "usdperstart"), 1.0)
_SHARE = {"": 1.0, "pu": 1.0, "%": 0.01, "pct": 0.01, "percent": 0.01}
_NONE = {"": 1.0}
# Ramps are as often given by the hour as by the minute, so a heading must say which.
_MW_PER_HOUR = {
    f"{power}{per}{time}": size * (60 if time in _MINUTE else 1)
    for power, size in _POWER.items()
    for per in ("", "per")
    for time in (*_MINUTE, *_HOUR)
}


@dataclass(frozen=True)
class Column:
    heading: str  # as the manual gives it
    spelling: str  # a pattern for the words of a heading, run together and without the unit
    units: Mapping[str, float]  # each spelling of a unit, and its size in the unit of `field`
    values: Range = "not negative"
    required: bool = False

    @property
    def field(self) -> str:
        """Its name in `UnitRules` or `Stores`."""
        return self.heading.replace("_per_min", "_per_h")

    def size(self, heading: str) -> float | None:
        """That of the heading's unit, if the heading names this column."""
        name = run_together(heading)
        for unit, size in self.units.items():
            if not name.endswith(unit):
                continue
            # A row of units under the header may repeat the heading's own.
            repeats = "|".join(re.escape(other) for other in self.units if self.units[other] == size)
            if re.fullmatch(f"(?:{self.spelling})(?:{repeats})?", name.removesuffix(unit)):
                return size
        return None

    def stated_size(self, heading: str) -> float | None:
        """That of the unit that any heading has in brackets, or with which it ends."""
        words = _words(heading)
        bracketed = map(run_together, re.findall(r"[(\[]([^)\]]*)", heading[:200]))
        endings = ("".join(words[first:]) for first in range(len(words)))
        return next(
            (self.units[text] for text in (*bracketed, *endings) if text and text in self.units), None
        )


_RATE, _MIN, _TIME = "(rate|limit)?", "(min|minimum)", "(time)?"
_START, _STOP, _INITIAL = "(start|startup)", "(stop|shutdown)", "(initial|init)"
_CAPABILITY = "(limit|capability|capacity|power|max)?"
_HELD = "(energy|level|storage)?"

UNIT_COLUMNS = (
    Column("ramp_mw_per_min", f"(max)?ramp(ing)?{_RATE}", _MW_PER_HOUR, "limit"),
    Column("ramp_up_mw_per_min", f"(max)?(ramp{_RATE}up|upramp){_RATE}", _MW_PER_HOUR, "limit"),
    Column("ramp_down_mw_per_min", f"(max)?(ramp{_RATE}(down|dn)|downramp){_RATE}", _MW_PER_HOUR, "limit"),
    Column("startup_cost", f"{_START}costs?", _MONEY),
    Column("shutdown_cost", f"{_STOP}costs?", _MONEY),
    Column("min_up_h", f"{_MIN}(up|run|on){_TIME}|timeup{_MIN}|mut", _HOURS),
    Column("min_down_h", f"{_MIN}(down|dn|rest|off){_TIME}|timedown{_MIN}|mdt", _HOURS),
    Column("startup_mw", f"(ramp)?{_START}{_CAPABILITY}", _POWER, "limit"),
    Column("shutdown_mw", f"(ramp)?{_STOP}{_CAPABILITY}", _POWER, "limit"),
    Column("must_run", "mustrun", _NONE, "flag"),
    Column("gives_reserve", "(gives|provides)reserves?|reserveeligible", _NONE, "flag"),
    # Without a unit, an initial status may as well be 1 for on and 0 for off.
    Column("initial_status_h", f"{_INITIAL}(status|state)", {u: s for u, s in _HOURS.items() if u}, "any"),
    Column("initial_mw", f"{_INITIAL}(p|power|output|generation)?", _POWER, "any"),
    Column("response_mw", "response", _MW, "limit"),
)
STORAGE_COLUMNS = (
    Column("power_mw", "(max|rated)?(power|p|discharge|dischargepower)(max|rating)?", _MW, required=True),
    Column("energy_mwh", "(max|rated)?(energy|e)(max|rating|capacity)?", _MWH, required=True),
    Column("charge_mw", "(max)?(charge|charging)(power)?(max|rating|limit)?", _POWER),
    Column("initial_mwh", f"{_INITIAL}{_HELD}", _MWH),
    Column("final_mwh", f"(final|end|terminal){_HELD}", _MWH),
    Column("charge_efficiency", "(charge|charging)(efficiency|eff)|(efficiency|eta)charge", _SHARE, "share"),
    Column(
        "discharge_efficiency",
        "(discharge|discharging)(efficiency|eff)|(efficiency|eta)discharge",
        _SHARE,
        "share",
    ),
    Column("qmin_mvar", "qmin|minq", _MVAR, "any"),
    Column("qmax_mvar", "qmax|maxq", _MVAR, "any"),
)
RESERVE_COLUMN = Column(
    "reserve_mw",
    "(system|total)?(required)?(spin|spinning|reserves?|requirement)(up|reserves?|requirement|required)*",
    _MW,
    required=True,
)


def is_measure(text: str) -> bool:
    """Whether the text is a unit of any of these columns, as in a row of units under a header."""
    name = run_together(text)
    known = (*UNIT_COLUMNS, *STORAGE_COLUMNS)
    return text.strip("()[] ") == "$" or (bool(name) and any(name in column.units for column in known))


def run_together(heading: str) -> str:
    return "".join(_words(heading))


def _words(heading: str) -> list[str]:
    # Costs are in $, so a heading with another currency's sign must not pass for one with none.
    return [word for word in words_of(re.sub("[€£¥]", " foreign ", heading)) if word != "in"]
