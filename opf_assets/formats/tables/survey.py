"""What only a table's rows show: which column holds the names of --map, and what --where can find."""

from dataclasses import replace
from itertools import count

import pyarrow.compute as pc

from opf_assets.errors import InputError
from opf_assets.formats.messages import listed, quoted
from opf_assets.formats.options import folded, map_flag, option_names, where_flag
from opf_assets.formats.tables.header import SKIP, Finder
from opf_assets.formats.tables.hints import placing_flags
from opf_assets.formats.tables.layout import NUMBER, Filter
from opf_assets.formats.tables.table import Table, as_text

_MOST_NAMES = 100_000
_SUGGESTED = 20


def settled(table: Table, finder: Finder) -> Table:
    layout = table.layout
    renames = {text: found for text, found in finder.renames.items() if found[0] not in layout.header.matched}
    if renames and not layout.is_wide:
        table = _with_names(table, finder, renames)
    finder.check(table.layout)
    if table.layout.unsure:
        [value, *_] = (layout.names[column] for column in layout.values)
        of_demand = finder.form.knows("total_mw")
        advice = choices(table, "area" if of_demand else "gen")
        if of_demand and not advice:
            advice = f"If {quoted(value)} is the system's demand, add {map_flag(value, 'total_mw')}."
        raise InputError(
            f"{table.path}: no {finder.form.noun} header says what {quoted(value)} belongs to (the columns "
            f"are {layout.shown(range(len(layout.names)))}). {finder.form.expected} {advice}".rstrip()
        )
    return table


def distinct_cells(table: Table, columns: list[int]) -> dict[int, list[str]]:
    found: dict[int, dict[str, None]] = {column: {} for column in columns}
    # As keys they are read from any type of file.
    layout = replace(table.layout, keys={str(column): column for column in columns})
    for batch in replace(table, layout=layout).rows() if columns else ():
        for column, texts in found.items():
            if len(texts) < _MOST_NAMES:
                distinct = pc.unique(as_text(batch.columns[column]))[:_MOST_NAMES]
                texts.update(dict.fromkeys(text.strip() for text in distinct.to_pylist()))
    return {column: list(texts) for column, texts in found.items()}


def choices(table: Table, kind: str | None = None) -> str:
    """Flags that choose among the values of columns that are not read, or give them places of that kind."""
    found = distinct_cells(table, list(table.layout.ignored)[:100])
    varied = {column: texts for column, texts in found.items() if len(texts) > 1}
    worded = {column: texts for column, texts in varied.items() if not all(map(NUMBER.fullmatch, texts))}
    advice = []
    for column, texts in list(worded.items())[:3]:
        name = table.layout.names[column]
        advice.append(
            f"{quoted(name)} holds {listed([quoted(text) for text in texts], most=_SUGGESTED)}: to read the "
            f"rows of one, add {where_flag(name, texts[0])}."
        )
        if kind and len(advice) == 1:
            flags = " ".join(placing_flags(texts[:_SUGGESTED], kind, count(1)))
            advice.append(f"If each is one {kind} of the case, give it its number there: {flags}.")
    return " ".join(advice)


def no_rows(table: Table) -> InputError:
    layout = table.layout
    kept: list[Filter] = []
    for one in layout.header.filters:
        earlier = replace(table, layout=replace(layout, header=replace(layout.header, filters=tuple(kept))))
        texts = distinct_cells(earlier, [one.column])[one.column]
        if texts and one.keep and not any(map(one.holds, texts)):
            return InputError(
                f"{table.path}: no row has {listed([quoted(text) for text in sorted(one.texts)])} under "
                f"{quoted(layout.names[one.column])}, as {option_names('where')} asks. The values are "
                f"{listed([quoted(text) for text in texts], most=_SUGGESTED)}."
            )
        kept.append(one)
    return InputError(f"{table.path}: the file has a header but no rows of data")


def _with_names(table: Table, finder: Finder, renames: dict[str, tuple[str, str]]) -> Table:
    layout, header = table.layout, table.layout.header
    spare = [column for column in header.rest if column not in layout.used_columns - _filtered(table)]
    kinds = {text: finder.form.place_kind(meaning) for text, (_, meaning) in renames.items()}
    known = {text for text, (_, meaning) in renames.items() if kinds[text] or meaning == SKIP}
    cells = distinct_cells(table, [*layout.keys.values(), *spare][:100] if known else [])
    found = {column: known & set(map(folded, texts)) for column, texts in cells.items()}
    column = max(found, key=lambda column: len(found[column]), default=None)
    if column is None or not found[column]:
        return table
    names = found[column]
    skipped = frozenset(text for text in names if not kinds[text])
    header = replace(header, matched=header.matched | {renames[text][0] for text in names})
    if skipped:
        header = replace(header, filters=(*header.filters, Filter(column, skipped, keep=False)))
    layout = replace(layout, header=header)
    if placed := {kinds[text] for text in names - skipped}:
        if len(placed) > 1:
            raise InputError(
                f"{table.path}: {option_names('map')} makes the names under {quoted(layout.names[column])} "
                f"things of different kinds ({listed(sorted(map(str, placed)))}). Give them one kind, or "
                "skip some."
            )
        [kind] = placed
        same = column in layout.keys.values() and kind == layout.kind
        clashes = [clash for clash in layout.clashes if column not in clash]
        layout = replace(
            layout,
            kind=kind,
            keys=layout.keys if same else {str(kind): column},
            unsure=False,
            clashes=clashes,
        )
    return replace(table, layout=layout, renames={text: renames[text][1] for text in names - skipped})


def _filtered(table: Table) -> set[int]:
    layout = table.layout
    return {one.column for one in layout.header.filters} - {*layout.naming_columns, *layout.values}
