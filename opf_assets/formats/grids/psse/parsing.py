"""powerio's reading of the AC records: fields by version, and transformer codes turned into per unit."""

import json
import re
from typing import Any

import powerio

from opf_assets.errors import InputError
from opf_assets.formats.grids.psse.outline import Outline
from opf_assets.formats.grids.psse.rows import Record
from opf_assets.formats.grids.psse.spelling import AC_SECTIONS, regular_text

Element = dict[str, Any]
Parsed = list[tuple[Record, Element]]


def parse(outline: Outline) -> dict[str, Parsed]:
    """Each record with its element, under powerio's name for the kind."""
    sections = outline.sections
    try:
        data = _model(outline, sections)
    except powerio.PowerIOError as error:
        raise _located(outline, error) from None
    windings = {count: [one for one in sections["transformer"] if len(one) == count + 2] for count in (2, 3)}
    records = {
        "buses": sections["bus"],
        "loads": sections["load"],
        "shunts": sections["fixed shunt"] + sections["switched shunt"],
        "generators": sections["generator"],
        "branches": sections["branch"] + windings[2],
        "transformers_3w": windings[3],
    }
    for kind, found in records.items():
        if len(data[kind]) != len(found):
            raise InputError(
                f"{outline.header.path}: only {len(data[kind])} of {len(found)} {kind} can be read"
            )
    # A transformer with a winding out of service comes wrapped.
    return {
        kind: [(record, one.get("value", one)) for record, one in zip(found, data[kind], strict=True)]
        for kind, found in records.items()
    }


def ratings_of(element: Element) -> list[float]:
    return [element[rating] for rating in ("rate_a", "rate_b", "rate_c")]


def shunts_of(branch: Element) -> tuple[complex, complex]:
    if ends := branch.get("charging"):
        return complex(ends["g_fr"], ends["b_fr"]), complex(ends["g_to"], ends["b_to"])
    return 0.5j * branch["b"], 0.5j * branch["b"]


def _model(outline: Outline, sections: dict[str, list[Record]]) -> Element:
    text = regular_text(outline, sections)
    module = powerio.parse(text.encode(), format="psse", name="case.raw")
    # Numbers that overflow come as text. As numbers, they meet the checks that all others do.
    return json.loads(re.sub('"(-?Infinity|NaN)"', r"\1", powerio.serialize(module).text or ""))["value"][
        "data"
    ]


def _located(outline: Outline, error: Exception) -> InputError:
    """Finds the first record that gives the error, by halving."""
    records = [(name, record) for name in AC_SECTIONS for record in outline.sections[name]]
    good, bad = 0, len(records)
    while bad - good > 1:
        middle = (good + bad) // 2
        kept: dict[str, list[Record]] = {name: [] for name in AC_SECTIONS}
        for name, record in records[:middle]:
            kept[name].append(record)
        try:
            _model(outline, kept)
            good = middle
        except powerio.PowerIOError as earlier:
            bad, error = middle, earlier
    cause = re.sub(r"^[A-Z_.]+: (PSS/E \.raw read error: )?", "", str(error))[:300]
    # powerio counts fields from 0.
    cause = re.sub(r"\bfield (\d+)", lambda found: f"field {int(found[1]) + 1}", cause)
    if not records:
        return outline.header.error("the file has no buses")
    name, record = records[bad - 1]
    return record[0].error(f"in this {name} record, {cause}")
