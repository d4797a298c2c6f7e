"""The AC records in the one spelling that powerio reads right: with commas, and every default written out."""

import re
from functools import cache
from itertools import zip_longest

from opf_assets.formats.grids.psse.outline import Outline
from opf_assets.formats.grids.psse.rows import Record, Row, unquoted

AC_SECTIONS = ("bus", "load", "fixed shunt", "generator", "branch", "transformer", "switched shunt")

# PSS/E's defaults as far as the last that matters, and from which version. ? has none, and S is SBASE.
_DEFAULTS = {
    "bus": {33: "? '' 0 1 1 1 1 1 0 1.1 0.9 1.1 0.9"},
    "load": {33: "? '1' 1 1 1 0 0 0 0 0 0 1 1"},
    "fixed shunt": {33: "? '1' 1 0 0"},
    "generator": {
        33: "? '1' 0 0 9999 -9999 1 0 S 0 1 0 0 1 1 100 9999 -9999",
        35: "? '1' 0 0 9999 -9999 1 0 0 S 0 1 0 0 1 1 100 9999 -9999",
    },
    "branch": {33: "? ? '1' 0 ? 0 0 0 0 0 0 0 0 1", 34: f"? ? '1' 0 ? 0 '' {'0 ' * 16} 1"},
    "switched shunt": {33: "? 1 0 1 1 1 0 100 '' 0", 35: "? '1' 1 0 1 1 1 0 0 100 '' 0"},
    "transformer": {33: "? ? 0 '1' 1 1 1 0 0 2 '' 1"},
    "two windings": {33: "0 ? S"},
    "three windings": {33: "0 ? S 0 ? S 0 ? S 1 0"},
    "winding": {33: "1 0 0 0 0 0"},
}


def regular_text(outline: Outline, sections: dict[str, list[Record]]) -> str:
    base = repr(outline.header.number(1, 100.0))
    version = max(outline.version, 33)  # a record of version 32 is one of 33 without its last fields
    kv = {bus.number(0): bus.text(2) for (bus,) in outline.sections["bus"]}
    lines = [f"0, {base}, {version}, 0, 0, 60", "case", "case"]
    for previous, name in zip(("system-wide", *AC_SECTIONS), AC_SECTIONS, strict=False):
        if name != "bus" or version > 33:
            lines.append(f"0 / END OF {previous} DATA, BEGIN {name} DATA".upper())
        for first, *rest in sections[name]:
            fields = _filled(first, _defaults(name, version, base))
            if name == "branch":  # a minus sign marks the metered end
                fields[:2] = [end.removeprefix("-") for end in fields[:2]]
            lines.append(",".join(fields))
            if rest:
                kind = "three windings" if first.number(2) else "two windings"
                lines.append(",".join(_filled(rest[0], _defaults(kind, version, base))))
            for place, winding in enumerate(rest[1:]):
                fields = _filled(winding, _defaults("winding", version, base))
                if winding.number(0) == 0:  # left out, or as MATPOWER writes the nominal ratio
                    fields[0] = kv.get(first.number(place), "1") if first.number(4) == 2 else "1"
                lines.append(",".join(fields))
    return "\n".join([*lines, "0 / END OF DATA", "Q", ""])


@cache
def _defaults(kind: str, version: int, base: str) -> list[str]:
    since = max(first for first in _DEFAULTS[kind] if first <= version)
    return _DEFAULTS[kind][since].replace("S", base).split()


def _filled(row: Row, defaults: list[str]) -> list[str]:
    fields: list[str] = []
    for written, default in zip_longest(row.fields, defaults, fillvalue=""):
        if not written and default == "?":
            raise row.error(f"field {len(fields) + 1} is missing, and has no default")
        if default.startswith("'") or "'" in written or '"' in written:
            # Names are taken from the outline, so here they may lose what could pass for punctuation.
            fields.append("'" + re.sub(r"[^\w .+-]", "_", unquoted(written or default)) + "'")
        else:
            fields.append(written or default or "0")
    return fields
