"""Contingencies from a plain table: a label in each row, with a branch, a generator or both."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from opf_assets.arrays import Bools
from opf_assets.errors import InputError
from opf_assets.formats import limits
from opf_assets.formats.forecasts.fleet.form import ELEMENT_KEYS
from opf_assets.formats.forecasts.values.lookup import Lookup
from opf_assets.formats.messages import listed, quoted, warn
from opf_assets.formats.names import plain_label, words_of
from opf_assets.formats.options import ForecastOptions, folded, map_flag, where_flag
from opf_assets.formats.subjects.elements import Elements
from opf_assets.formats.tables.header import SKIP
from opf_assets.formats.tables.layout import Filter, Form, Header, Layout
from opf_assets.formats.tables.numbers import find_decimal_mark
from opf_assets.formats.tables.sources import Source, open_table
from opf_assets.formats.tables.survey import distinct_cells, no_rows
from opf_assets.formats.tables.table import Batch, Faults, Table, as_text, blank_cells
from opf_assets.grid import Contingency, Network, Outage

MOST_ROWS = 1_000_000
_LABEL = "contingency"
_KEYS = {
    _LABEL: "(contingency|contingencies|ctg|cont|outage)(id|name|label|no|nr|num|number)?|label",
    **ELEMENT_KEYS["gen"],
    **ELEMENT_KEYS["branch"],
}
# A column so headed may change what a row means, or name more that is lost.
_TELLING = re.compile(
    "action|operation|status|state|active|enabled|skip|include|service|load|shunt|dc|bus|branch|line"
    "|transformer|xfmr|winding|machine|gen|unit|element|type|kind|mw"
)


class ListForm(Form):
    noun = "contingency"
    expected = "The columns must be contingency, with gen, branch, or from_bus and to_bus."

    def __init__(self, network: Network) -> None:
        self.elements = [Elements(network, kind) for kind in ("branch", "gen")]

    def knows(self, heading: str) -> bool:
        return self.is_key(heading) or any(one.named(heading) >= 0 for one in self.elements)

    def is_key(self, heading: str) -> bool:
        return _role(heading) is not None

    def is_unit(self, cell: str) -> bool:
        return False

    def suggest(self, names: Sequence[str], total: str | None) -> str:
        return f"Say what a column holds, as with {map_flag(names[-1], 'HEADING')}."

    def arrange(self, header: Header) -> Layout | None:
        roles, rivals = header.roles({at: role for at, name in header.rest.items() if (role := _role(name))})
        if _LABEL not in roles or not (
            roles.keys() & {"gen", "branch"} or {"from_bus", "to_bus"} <= set(roles)
        ):
            return None
        return header.layout(_LABEL, roles, {}, clashes=list(rivals.values()))


def read_table(
    source: Source, network: Network, options: ForecastOptions
) -> tuple[list[Contingency], frozenset[str]]:
    """With the entries of --map and --where that applied."""
    form = ListForm(network)
    table = _with_names(open_table(source, form, options), form, options)
    _require_understood(table)
    keys, mark, faults = table.layout.keys, find_decimal_mark(table, options), Faults(table)
    lookups = [Lookup(part, one, mark) for one in form.elements if (part := _part(table, one.kind))]
    rows: dict[str, dict[str, list[int]]] = {}  # by label and kind of element
    count, spellings = 0, dict[str, str]()
    for batch in table.batches():
        limits.enforce(table.path, count := count + len(batch.lines), MOST_ROWS, "rows")
        labels = _labels(batch, keys[_LABEL], spellings, faults)
        for label in labels:
            rows.setdefault(label, {"branch": [], "gen": []})
        names_nothing = np.ones(len(labels), dtype=bool)
        for lookup in lookups:
            blank = _blank(batch, lookup.table.layout)
            names_nothing &= blank
            codes = lookup.of_rows(batch.without(blank), faults)[:, 0].astype(np.int64)
            for at, place in zip(np.flatnonzero(~blank), lookup.targets[codes].tolist(), strict=True):
                rows[labels[at]][lookup.places.kind].append(place + 1)
        for at in faults.note(np.flatnonzero(names_nothing)):
            faults.describe(batch.lines[at], "the row names no branch and no gen")
    faults.report(" ".join(filter(None, (lookup.advice() for lookup in lookups))))
    if not rows:
        raise no_rows(table)
    found = [Contingency(label, Outage.of(lost["branch"], lost["gen"])) for label, lost in rows.items()]
    return found, table.layout.header.matched


def _role(heading: str) -> str | None:
    """A bare "name" is as often the contingency's as a unit's."""
    name = "".join(words_of(heading))
    return next((role for role, text in _KEYS.items() if name != "name" and re.fullmatch(text, name)), None)


def _part(table: Table, kind: str) -> Table | None:
    """The table as one that names only this kind of element, if it has columns for that."""
    keys = {role: at for role, at in table.layout.keys.items() if role in ELEMENT_KEYS[kind]}
    return replace(table, layout=replace(table.layout, keys=keys)) if keys.keys() - {"circuit"} else None


def _labels(batch: Batch, column: int, spellings: dict[str, str], faults: Faults) -> list[str]:
    """`spellings` keeps the first of each label, since a slip would split a contingency into milder ones."""
    labels = [plain_label(text) for text in as_text(batch.columns[column]).to_pylist()]
    causes = {}
    for at, label in enumerate(labels):
        if not label:
            causes[at] = "the contingency is empty"
        elif len(label) > limits.MAX_LABEL_LENGTH:
            causes[at] = f"the label has over {limits.MAX_LABEL_LENGTH} characters"
        elif (first := spellings.setdefault(folded(label), label)) != label:
            causes[at] = f"{quoted(label)} differs from {quoted(first)} only in capitals or spacing"
    for at in faults.note(np.array([*causes], dtype=np.int64)):
        faults.describe(batch.lines[at], causes[at])
    return labels


def _blank(batch: Batch, layout: Layout) -> Bools:
    """The rows with nothing under these keys. A circuit alone is a default that was filled down."""
    columns = [as_text(batch.columns[at]) for role, at in layout.keys.items() if role != "circuit"]
    return np.logical_and.reduce([blank_cells(column) for column in columns])


def _with_names(table: Table, form: ListForm, options: ForecastOptions) -> Table:
    """Under --map. Other tables have one column of names, and this has up to three."""
    layout, renames = table.layout, {}
    filters, matched = list(layout.header.filters), set(layout.header.matched)
    columns = {at: role for role, at in layout.keys.items() if role in (_LABEL, "branch", "gen")}
    for column, cells in distinct_cells(table, list(columns) if options.map else []).items():
        texts = set(map(folded, cells))
        for entry, text, meaning in options.renames():
            if folded(text) in texts and folded(meaning) == SKIP:
                filters.append(Filter(column, frozenset([folded(text)]), keep=False))
                matched.add(entry)
            elif folded(text) in texts and columns[column] != _LABEL and form.knows(meaning):
                renames[folded(text)] = meaning
                matched.add(entry)
    header = replace(layout.header, filters=tuple(filters), matched=frozenset(matched))
    return replace(table, layout=replace(layout, header=header), renames=renames)


def _require_understood(table: Table) -> None:
    layout = table.layout
    where = f"{table.at(layout.line) if layout.line else table.path}, in the header"
    if layout.time:
        raise InputError(
            f"{where}: a list of contingencies holds for every period, so it cannot have "
            f"{layout.shown(layout.time)}. Remove that, or choose one time's rows with --where and skip it."
        )
    names = [layout.names[at] for at in layout.ignored]
    if telling := [name for name in names if _TELLING.search("".join(words_of(name)))]:
        raise InputError(
            f"{where}: {listed([quoted(name) for name in telling])} may change what a row means, but is not "
            f"understood. Each row switches off its branch and its gen. Choose rows with "
            f"{where_flag(telling[0], 'VALUE')}, or leave a column out with {map_flag(telling[0], SKIP)}."
        )
    if names:
        warn(f"{where}: these columns are not read: {listed([*layout.ignored.values()], most=60)}")
