"""What the notes above a table say, and of which column."""

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass

from opf_assets.formats.measures import split_units
from opf_assets.formats.names import words_of
from opf_assets.formats.tables.layout import Layout

# In a note on when the file was made.
ISSUED = re.compile(r"(?i)\b(creat|generat|publish|updat|issu|download|export|retriev|print)ed\b|\bas of\b")
_CLAUSE_END = re.compile(r"[,;](?!\d{3}\b)|\.\s|\sand\s")
_FIGURE = re.compile(  # as in "Peak (GW),1.2" or "Energy (GWh): 19"
    r"(?i)(\b(peak|max\w*|min\w*|total|sum|average|mean|daily|installed|capacity)\b.*[=,]|[^\d]:,?)"
    r" *(?!(19|20)\d\d$)[-+]?\d[\d,]*(\.\d+)?$"
)


@dataclass(frozen=True)
class Clause:
    line: int
    text: str
    column: int | None  # the one whose heading it has


def clauses(layout: Layout, columns: Iterable[int], matters: Callable[[str], object]) -> list[Clause]:
    """Those that matter. A note that ends in a figure speaks of that figure, and not of the table."""
    notes = [(line, ",".join(filter(None, cells))[:2000]) for line, cells in layout.notes]
    found = [
        (line, text.strip())
        for line, note in notes
        if not _FIGURE.search(note)
        for text in _CLAUSE_END.split(note)
        if matters(text)
    ]
    if not found:
        return []
    headings = {column: set(words_of(split_units(layout.names[column])[0])) for column in columns}
    return [Clause(line, text, _named(set(words_of(text)), headings)) for line, text in found]


def _named(words: set[str], headings: dict[int, set[str]]) -> int | None:
    named = [column for column, own in headings.items() if own and own <= words]
    return max(named, key=lambda column: len(headings[column]), default=None)
