"""Units of measure, as headings and notes write them."""

import re
import unicodedata
from dataclasses import dataclass, field, replace
from enum import Enum
from functools import lru_cache


class Measure(Enum):
    """What a unit measures, in the words of a message."""

    POWER = "active power"
    REACTIVE = "reactive power"
    APPARENT = "apparent power"
    ENERGY = "energy"
    REACTIVE_ENERGY = "reactive energy"
    PERCENT = "a percentage"
    PER_UNIT = "a per-unit value"
    CURRENT = "a current in amperes"
    VOLTAGE = "a voltage"
    PRICE = "a price"
    TEMPERATURE = "a temperature"
    FOREIGN = "a unit that is not converted"
    MULTIPLE = "a multiple of no stated unit"


@dataclass(frozen=True)
class Unit:
    measure: Measure
    size: float = 1.0  # in MW, MVAr, MVA, MWh or MVArh; or as a factor
    text: str = field(default="", compare=False)
    set_off: bool = field(default=False, compare=False)  # it stands in brackets, or after "in"
    bare_multiple: float = field(default=1.0, compare=False)  # the 10 of "(10 MW)", which may be a capacity


@dataclass(frozen=True)
class Wanted:
    """What a role is measured in, and what can be converted to that."""

    symbol: str
    measures: tuple[Measure, ...]


_WANTED = {  # by the last word of a role
    "mw": Wanted("MW", (Measure.POWER, Measure.ENERGY)),
    "mvar": Wanted("MVAr", (Measure.REACTIVE, Measure.REACTIVE_ENERGY)),
    "mva": Wanted("MVA", (Measure.APPARENT,)),
    "pu": Wanted("pu", (Measure.PER_UNIT, Measure.PERCENT)),
    "scale": Wanted("pu", (Measure.PER_UNIT, Measure.PERCENT)),
}

# Each spelling with its measure. A prefix of k, M, G or T is the group `prefix`.
_ANYWHERE = {
    r"(?P<prefix>[kmgt]|kilo|mega|giga|tera)(?:w[-.·*]?h(?:rs?|ours?)?|w h(?=r?[)\]])|watt[ -]?hours?)": (
        Measure.ENERGY
    ),
    r"(?P<prefix>[km])varh": Measure.REACTIVE_ENERGY,
    r"(?P<prefix>[km]|kilo|mega)vars?": Measure.REACTIVE,
    r"(?P<prefix>[km])va": Measure.APPARENT,
    r"(?P<prefix>[kmg]|kilo|mega|giga)(?:watts?|w(?:el?|ac|med)?)": Measure.POWER,
}
_AS_A_WORD = {
    r"(?<![\d.])%|per ?cent(?:age)?|pct": Measure.PERCENT,
    r"p\.u\.?|pu|per[ _-]unit": Measure.PER_UNIT,
    r"(?:kilo)?amp(?:s|eres?)|(?-i:kA)|(?<=_)ka": Measure.CURRENT,
}
_ONLY_SET_OFF = {  # since they are also letters of names, and codes of regions
    r"wh|watt[ -]?hours?": Measure.ENERGY,
    r"(?P<prefix>t)?(?-i:W)|watts?": Measure.POWER,
    r"vars?": Measure.REACTIVE,
    r"[mgt]j|m?mbtu|k?toe|hp": Measure.FOREIGN,
    r"k?a|amp": Measure.CURRENT,
    r"k?v": Measure.VOLTAGE,
    r"(?:°|deg ?)[cf]": Measure.TEMPERATURE,
}
_EXPONENTS = {"": -6, "k": -3, "m": 0, "g": 3, "t": 6}
_SIZED = (Measure.POWER, Measure.REACTIVE, Measure.APPARENT, Measure.ENERGY, Measure.REACTIVE_ENERGY)
_RATES = {Measure.ENERGY: Measure.POWER, Measure.REACTIVE_ENERGY: Measure.REACTIVE}
_SPELLINGS = [
    (re.compile(rf"{before}(?:{spelling})(?![a-z])", re.IGNORECASE), measure, group is _ONLY_SET_OFF)
    for group, before in (
        (_ANYWHERE, ""),
        (_AS_A_WORD, "(?:(?<![a-z])|(?=%))"),
        (_ONLY_SET_OFF, "(?<![a-z])"),
    )
    for spelling, measure in group.items()
]

_POWER_OF_TEN = r"1(?:[\ ,.']?0){1,9}(?![,.]?\d)|0[.,]0{0,5}1(?!\d)"
_MULTIPLE_WORDS = {"tens": 1, "hundred": 2, "thousand": 3, "million": 6, "百万": 6, "千": 3, "万": 4, "萬": 4}
_MULTIPLE = re.compile(
    rf"""(?:(?<![a-z])(?-i:x)|[×*])?\ ?(?<![\w.])(?:10\^|10\*\*|1e\+?)(?P<exponent>\d)(?!\d)
    | (?:(?<![a-z])(?-i:x)|[×*])\ ?(?P<number>{_POWER_OF_TEN})
    | (?<![^\s(\[])['’]?(?P<zeros>000)(?:['’]?s)?(?![\d.,])(?<!\d\ 000)
    | (?P<word>(?<![a-z])(?:tens(?=\ of)|hundred|thousand|million)|(?:百万|千|万|萬)(?=\ ?k))s?(?:\ of)?""",
    re.IGNORECASE | re.VERBOSE,
)
_OPENING = r"(?:[(\[]|\b(?:in|en|of)[ _]|\bunits?(?: ?[:=,])?) ?"
_SET_OFF_BEFORE = re.compile(rf"{_OPENING}(?P<number>{_POWER_OF_TEN})? *$", re.IGNORECASE)
_SET_OFF_AFTER = re.compile(r" *(?:[)\],;.]|$)")
_MONEY_BEFORE = re.compile(r"(?:[$€£¥]|\b(?:eur|euro|usd|gbp|aud|cad|ct)) ?(?:/|per) ?$", re.IGNORECASE)
_PER_SPAN = re.compile(
    r" ?(?:/|per |pro )\s?(?P<count>[1-9]\d{0,3})?[ -]?(?P<span>min(?:utes?)?|h(?:r|ours?)?|day|"
    r"(?:quarter|half)[ -]?hour|interval|period)(?![a-z])",
    re.IGNORECASE,
)
_SPAN_MINUTES = {"mi": 1, "qu": 15, "ha": 30, "h": 60, "ho": 60, "hr": 60, "da": 1440}
_FRACTION = re.compile(r" ?/ ?10+(?![\w ])")  # MW/10 may be tenths or tens
_OTHER_SCRIPTS = {
    "кВт": "kW",
    "МВт": "MW",
    "ГВт": "GW",
    "千瓦": "kW",
    "兆瓦": "MW",
    "W·ч": "Wh",
    "W*ч": "Wh",
    "Wч": "Wh",
    "W时": "Wh",
}
_SUPERSCRIPTS = str.maketrans({raised: f"^{digit}" for digit, raised in enumerate("²³⁴⁵⁶", start=2)})


@lru_cache(maxsize=4096)
def split_units(text: str) -> tuple[str, tuple[Unit, ...]]:
    """The text without its units, and the different units that it names."""
    whole = unicodedata.normalize("NFKC", text[:400].translate(_SUPERSCRIPTS))
    for spelling, symbol in _OTHER_SCRIPTS.items():
        whole = whole.replace(spelling, symbol)
    rest, factor, written = whole, 1.0, ""
    if multiple := _MULTIPLE.search(whole):
        rest, factor, written = _blanked(whole, *multiple.span()), _factor(multiple), multiple[0].strip()
    units: list[Unit] = []
    for pattern, measure, only_set_off in _SPELLINGS:
        for match in pattern.finditer(rest):
            unit, start, end = _unit_at(rest, match, measure)
            if not only_set_off or (unit.set_off and _SET_OFF_AFTER.match(rest, end)):
                units.append(unit)
                rest = _blanked(rest, start, end)
    if multiple and not units:
        bracketed = re.search(r"[(\[] *(?:in)? *[)\]]", rest)
        return (rest, (Unit(Measure.MULTIPLE, factor, written, set_off=True),)) if bracketed else (whole, ())
    if multiple:
        units = [replace(one, size=one.size * factor, text=f"{written} {one.text}") for one in units]
    return rest, tuple(dict.fromkeys(units))


def units_in(text: str) -> tuple[Unit, ...]:
    return split_units(text)[1]


def as_unit(cell: str) -> Unit | None:
    """The unit, if the cell holds nothing else."""
    rest, units = split_units(f"({cell.strip()})")
    return units[0] if len(units) == 1 and not re.search(r"\w", re.sub(r"(?i)\bin\b", "", rest)) else None


def wanted_for(role: str) -> Wanted | None:
    return _WANTED.get(role.rpartition("_")[2])


def suits(unit: Unit, role: str) -> bool:
    wanted = wanted_for(role)
    return wanted is not None and unit.measure in wanted.measures


def is_unit(cell: str) -> bool:
    return as_unit(cell) is not None


def _unit_at(text: str, match: re.Match[str], measure: Measure) -> tuple[Unit, int, int]:
    """With what qualifies it on either side, and the stretch of the text that all this takes."""
    (start, end), size, bare_multiple = match.span(), 1.0, 1.0
    if money := _MONEY_BEFORE.search(text[:start]):
        return Unit(Measure.PRICE, text=text[money.start() : end]), money.start(), end
    if fraction := _FRACTION.match(text, end):
        return Unit(Measure.FOREIGN, text=text[start : fraction.end()], set_off=True), start, fraction.end()
    opening = _SET_OFF_BEFORE.search(text[:start])
    if measure in _SIZED:
        size = 10.0 ** _EXPONENTS[(match.groupdict().get("prefix") or "")[:1].lower()]
        if opening and opening["number"]:
            start, bare_multiple = opening.start("number"), _number(opening["number"])
    elif opening and opening["number"]:
        opening = None  # as in "(10 kV)" or "(100 %)", which is an amount
    if measure is Measure.PERCENT:
        size = 0.01
    if measure in _RATES and (span := _PER_SPAN.match(text, end)):
        end = span.end()
        if minutes := _SPAN_MINUTES.get(span["span"][:2].lower()):
            measure, size = _RATES[measure], size * 60 / (minutes * int(span["count"] or 1))
    return Unit(measure, size * bare_multiple, text[start:end], bool(opening), bare_multiple), start, end


def _factor(multiple: re.Match[str]) -> float:
    if multiple["number"]:
        return _number(multiple["number"])
    if multiple["word"]:
        return 10.0 ** _MULTIPLE_WORDS[multiple["word"].lower()]
    return 10.0 ** int(multiple["exponent"] or len(multiple["zeros"]))


def _number(power_of_ten: str) -> float:
    zeros = power_of_ten.count("0")
    return 10.0 ** (-zeros if power_of_ten.startswith("0") else zeros)


def _blanked(text: str, start: int, end: int) -> str:
    return text[:start] + " " * (end - start) + text[end:]
