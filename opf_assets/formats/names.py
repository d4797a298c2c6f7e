"""What a column's heading means."""

import re
import unicodedata
from dataclasses import dataclass

KINDS = ("bus", "area", "zone")
QUANTITIES = ("pd_mw", "qd_mvar", "total_mw", "scale")
TOTAL = re.compile(r"(grand |sub)?(totals?|sum|summe|gesamt):?", re.IGNORECASE)

_UNITS = {  # the quantity that a unit measures, and its size in MW or MVAr
    "mw": ("pd_mw", 1.0),
    "kw": ("pd_mw", 1e-3),
    "gw": ("pd_mw", 1e3),
    "mvar": ("qd_mvar", 1.0),
    "mvars": ("qd_mvar", 1.0),
    "kvar": ("qd_mvar", 1e-3),
}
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


def words_of(heading: str) -> list[str]:
    return re.findall(r"[^\W\d_]+|[0-9]+|%", unicodedata.normalize("NFKC", heading[:200]).casefold())


def plain_label(text: str) -> str:
    """Without surrounding space, and 18 for the 18.0 that some programs make of it."""
    return re.sub(r"^(\d+)[.,]0$", r"\1", unicodedata.normalize("NFC", text.strip()))


def is_unit(text: str) -> bool:
    words = [word for word in words_of(text) if word != "in"]
    return len(words) == 1 and words[0] in (*_UNITS, "%")


def size_of(words: list[str]) -> float:
    """In MW, of the unit of power among the words; 1 if there is none."""
    return next((_UNITS[word][1] for word in words if word in _UNITS), 1.0)


def meaning_of(heading: str) -> Meaning | None:
    """In a table of demand."""
    words = [word for word in words_of(re.sub(r"(?<=\d)\.0$", "", heading.strip())) if word != "in"]
    units = list(dict.fromkeys(word for word in words if word in _UNITS))
    numbers = [word for word in words if word.isascii() and word.isdigit()]
    rest = [word for word in words if word not in units and word not in numbers]
    if not words or len(units) > 1 or len(numbers) > 1 or any(len(number) > 15 for number in numbers):
        return None
    if numbers:
        kind = next((word for word in rest if word in KINDS), None)
        name = "".join(word for word in rest if word != kind)
        found = _plain_meaning(name, units)
        if found and found.role in ("pd_mw", "qd_mvar"):
            return Meaning(found.role, found.to_mw, int(numbers[0]), kind)
        return None
    name = "".join(rest)
    if name.endswith("%") and _PATTERNS["scale"].fullmatch(name[:-1]):
        return Meaning("scale", 0.01)
    if not units and (unit := next((unit for unit in _UNITS if name.endswith(unit)), None)):
        name, units = name.removesuffix(unit), [unit]  # PdMW
    return _plain_meaning(name, units)


def _plain_meaning(name: str, units: list[str]) -> Meaning | None:
    role = next((role for role, pattern in _PATTERNS.items() if pattern.fullmatch(name)), None)
    if not units:
        return Meaning(role) if role else None
    measured, size = _UNITS[units[0]]
    if re.fullmatch(_DEMAND, name):
        return Meaning(measured, size)
    return Meaning(role, size) if role and measured == role.replace("total", "pd") else None
