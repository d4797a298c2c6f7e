"""What a column's heading means."""

import re
import unicodedata
from dataclasses import dataclass

from opf_assets.formats.measures import Measure, split_units

KINDS = ("bus", "area", "zone")
QUANTITIES = ("pd_mw", "qd_mvar", "total_mw", "scale")
TOTAL = re.compile(r"(grand |sub)?(totals?|sum|summe|gesamt):?", re.IGNORECASE)

_ROLES = {  # that a unit gives a heading which has no other
    Measure.POWER: "pd_mw",
    Measure.ENERGY: "pd_mw",
    Measure.REACTIVE: "qd_mvar",
    Measure.REACTIVE_ENERGY: "qd_mvar",
    Measure.PERCENT: "scale",
    Measure.PER_UNIT: "scale",
}
_UNIT_HEADING = re.compile(r"(value|measure(ment)?)?(units?|uom)(ofmeasure(ment)?)?|einheit|unité")
_DEMAND = "(load|loads|demand|power|forecast|value)*"
_SPELLINGS = {
    "bus": "(bus|busbar|node)(i|id|no|nr|num|number|name)?",
    "area": "(bus|load)?area(id|no|nr|num|number)?",
    "zone": "(bus|load)?zone(id|no|nr|num|number)?",
    "pd_mw": f"(p|pd|pl|active|real)?{_DEMAND}(p|pd)?",
    "qd_mvar": f"{_DEMAND}(q|qd|ql|reactive){_DEMAND}",
    "total_mw": f"(total|system)+(p|pd|active)?{_DEMAND}|{_DEMAND}total",
    "scale": "(load|demand)?(scale|scaling|multiplier)(factor)?|factor",
}
_PATTERNS = {role: re.compile(pattern) for role, pattern in _SPELLINGS.items()}


@dataclass(frozen=True)
class Meaning:
    """In a wide table `number` is the bus, area, unit or such of the column, and `kind` which, if it says."""

    role: str
    to_mw: float = 1.0
    number: int | None = None
    kind: str | None = None
    subject: str = ""  # the element's name with which the heading starts, and in which no unit is sought
    is_energy: bool = False  # so that `to_mw` gives MWh, which the period's length turns into MW
    doubt: str = ""  # the error for periods other than hours, if it may be in MW or in MWh


def words_of(heading: str) -> list[str]:
    return re.findall(r"[^\W\d_]+|[0-9]+|%", unicodedata.normalize("NFKC", heading[:200]).casefold())


def plain_label(text: str) -> str:
    """Without surrounding space, and 18 for the 18.0 that some programs make of it."""
    return re.sub(r"^(\d+)[.,]0$", r"\1", unicodedata.normalize("NFC", text.strip()))


def heads_units(heading: str) -> bool:
    """Whether a column so headed gives each row's unit of measure."""
    return _UNIT_HEADING.fullmatch("".join(words_of(heading))) is not None


def meaning_of(heading: str) -> Meaning | None:
    """In a table of demand. A unit may tell the role; its size is found once the columns are settled."""
    text, units = split_units(re.sub(r"(?<=\d)\.0$", "", heading.strip()))
    words = [word for word in words_of(text) if word != "in"]
    measured = {_ROLES.get(unit.measure) for unit in units}
    numbers = [word for word in words if word.isascii() and word.isdigit()]
    if not (words or units) or len(measured) > 1 or None in measured:
        return None
    if len(numbers) > 1 or any(len(number) > 15 for number in numbers):
        return None
    kind = next((word for word in words if word in KINDS), None) if numbers else None
    name = "".join(word for word in words if word != kind and word not in numbers)
    role = _role(name, next(iter(measured), None))
    if numbers:
        return Meaning(role, number=int(numbers[0]), kind=kind) if role in ("pd_mw", "qd_mvar") else None
    return Meaning(role) if role else None


def _role(name: str, measured: str | None) -> str | None:
    role = next((role for role, pattern in _PATTERNS.items() if pattern.fullmatch(name)), None)
    if measured is None:
        return role
    if measured != "scale" and re.fullmatch(_DEMAND, name):
        return measured
    return role if role and measured == role.replace("total", "pd") else None
