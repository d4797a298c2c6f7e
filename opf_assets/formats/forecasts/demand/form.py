"""The layouts of a table of demand."""

import re
from collections.abc import Sequence
from itertools import count

from opf_assets.formats.measures import Measure, Unit
from opf_assets.formats.names import KINDS, QUANTITIES, Meaning, heads_units, meaning_of, words_of
from opf_assets.formats.options import map_flag
from opf_assets.formats.tables.hints import names_a_sum, placing_flags
from opf_assets.formats.tables.layout import NUMBER, Form, Header, Layout

_AMOUNTS = ("pd_mw", "total_mw", "scale")
_SUGGESTED = 20
# Words of headings, for the flags that an error suggests.
_DEMAND = re.compile(r"(?i)load|demand|consumption|consommation|netzlast|verbrauch")
_NOT_DEMAND = re.compile(r"(?i)price|\brrp\b|\bl(b)?mp\b|cost|temperature|residual|\bptid\b|\bdiff\b")
_VARIANT = re.compile(r"(?i)forecast|actual|pr[eé]vision|poe ?\d")  # of one series, which do not add up


class DemandForm(Form):
    noun = "forecast"
    expected = (
        "The columns must be bus, area or zone with pd_mw; or total_mw; or scale; or one for each bus or "
        "area, such as 'bus 7'. A time column may be added to any of these."
    )

    def knows(self, heading: str) -> bool:
        return meaning_of(heading) is not None

    def place_kind(self, meaning: str) -> str | None:
        found = meaning_of(meaning)
        return None if found is None else "system" if found.role == "total_mw" else found.kind

    def is_key(self, heading: str) -> bool:
        return (found := meaning_of(heading)) is not None and found.role in KINDS

    def takes(self, unit: Unit) -> bool:
        return unit.measure in (Measure.POWER, Measure.ENERGY) or unit.text.upper() == "A"

    def suggest(self, names: Sequence[str], total: str | None) -> str:
        names = [name for name in names if not _NOT_DEMAND.search(name)]
        of_demand = [name for name in names if _DEMAND.search(name)]
        sums = [total] if total else [name for name in names if names_a_sum(name)] or of_demand or names
        if not sums:
            return ""
        flag = map_flag(sums[0] if len(sums) == 1 else "HEADING", "total_mw")
        whole = f"If one column is the whole system's demand, add {flag}."
        areas = [name for name in names if name != total][:_SUGGESTED]
        if len(areas) < 2 or 0 < len(of_demand) < len(areas) or any(map(_VARIANT.search, areas)):
            return whole
        flags = " ".join(placing_flags(areas, "area", count(1)))
        return f"{whole} If the columns are areas, give each its number in the case: {flags}."

    def arrange(self, header: Header) -> Layout | None:
        meanings = {column: found for column, name in header.rest.items() if (found := meaning_of(name))}
        wide = {column: meaning for column, meaning in meanings.items() if meaning.number is not None}
        plain = {column: meaning.role for column, meaning in meanings.items() if column not in wide}
        plain = _without_spare_keys(header, plain)
        roles, rivals = header.roles(plain)
        kind = next((kind for kind in KINDS if kind in roles), None)
        named = any(meaning.kind or NUMBER.fullmatch(header.names[at]) for at, meaning in wide.items())
        chosen = [role for role in _AMOUNTS if roles.get(role) in header.mapped]
        meant = header.mapped & set(wide) or (not chosen and (named or not set(_AMOUNTS) & set(roles)))
        if wide and meant and (kind is None or header.mapped & set(wide)):
            return _wide_layout(header, wide)
        if any(NUMBER.fullmatch(name) for name in header.rest.values()) and not chosen:
            return None  # "Scale, 1.05" above a table is a note
        amounts, unsure = chosen or [role for role in _AMOUNTS if role in roles], False
        if kind is None and amounts == ["pd_mw"]:
            others = [name for column, name in header.rest.items() if name and column not in meanings]
            unknown = not all(map(heads_units, others))
            if not (header.time or header.matched or unknown):
                return None
            unsure = unknown and not chosen and not header.filters
        elif kind is None or len(amounts) > 1:
            amounts = [role for role in amounts if role != ("total_mw" if kind else "pd_mw")]
        if not amounts:
            return None
        used = [*amounts, "qd_mvar", kind]
        clashes = [rivals[role] for role in used if role in rivals]
        if len(amounts) > 1:
            clashes.append([roles[role] for role in amounts])
        if kind == "area" and "zone" in roles:
            clashes.append([roles["area"], roles["zone"]])
        values = {roles[role]: meanings[roles[role]] for role in QUANTITIES if role in used and role in roles}
        keys = {kind: roles[kind]} if kind else {}
        return header.layout(kind or "system", keys, values, clashes=clashes, unsure=unsure)


def _without_spare_keys(header: Header, roles: dict[int, str]) -> dict[int, str]:
    """Operators have areas and zones of their own. The user's choices show which are not the case's."""
    chosen = {role for column, role in roles.items() if column in header.mapped}
    by_name = [
        one.column
        for one in header.filters
        if roles.get(one.column) in ("area", "zone")
        and not any(word.isdigit() for text in one.texts for word in words_of(text) if meaning_of(text))
    ]
    spare = KINDS if chosen & {"total_mw", *KINDS} else ("area", "zone") if by_name else ()
    return {column: role for column, role in roles.items() if role not in spare or column in header.mapped}


def _wide_layout(header: Header, wide: dict[int, Meaning]) -> Layout | None:
    kinds = {meaning.kind: column for column, meaning in wide.items() if meaning.kind}
    if not header.time and not header.mapped & set(wide) and (not kinds or len(wide) < 2):
        return None  # a row of data, or a title
    clashes = [list(kinds.values())] if len(kinds) > 1 else []
    return header.with_index().layout(next(iter(kinds), None), {}, wide, clashes=clashes)
