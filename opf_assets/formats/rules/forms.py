"""The layouts of the tables of rules."""

import difflib
import re
from collections.abc import Sequence
from dataclasses import replace

from opf_assets.errors import InputError
from opf_assets.formats.messages import listed, quoted, warn
from opf_assets.formats.names import Meaning, words_of
from opf_assets.formats.options import map_flag
from opf_assets.formats.rules.columns import (
    RESERVE_COLUMN,
    STORAGE_COLUMNS,
    UNIT_COLUMNS,
    Column,
    is_measure,
    run_together,
)
from opf_assets.formats.subjects.elements import Elements
from opf_assets.formats.subjects.places import Named, Places
from opf_assets.formats.tables.layout import Form, Header, Layout
from opf_assets.formats.tables.table import Table
from opf_assets.grid import Network

NAME = "name"  # the role of a column of text
_DOUBTFUL = "doubtful"  # the role of a column that is not understood, and may hold a rule
_ID = "(i|id|name|no|nr|num|number|row|index|uid)?"
_MOST_FLAGS = 20


class RuleForm(Form):
    """A column that says what each row is about, and columns of rules."""

    columns: tuple[Column, ...]
    key: str  # a pattern for the heading of the column that names `places`
    rule_words: str  # a pattern for headings that speak of such rules
    places: Named

    def knows(self, heading: str) -> bool:
        return bool(self._is_key(heading) or self._meaning(heading) or self.place_kind(heading))

    def is_unit(self, text: str) -> bool:
        return is_measure(text)

    def place_kind(self, meaning: str) -> str | None:
        return self.places.kind if self.places.named(meaning) >= 0 else None

    def suggest(self, names: Sequence[str], total: str | None) -> str:
        return f"Say what a column holds, as with {map_flag(names[-1], 'HEADING')}."

    def arrange(self, header: Header) -> Layout | None:
        kind = self.places.kind
        keys = {at: kind for at, name in header.rest.items() if self._is_key(name)}
        found = self._meanings(header, skipped=keys)
        claims = {at: meaning.role for at, meaning in found.items() if meaning.role != _DOUBTFUL}
        roles, rivals = header.roles(keys | claims)
        is_doubtful = len(claims) < len(found)
        lacking = any(column.required and column.field not in roles for column in self.columns)
        if kind not in roles or not found or (lacking and not is_doubtful):
            return None
        # Two columns for one rule may differ, so neither is preferred.
        twins = [[at for at in claims if claims[at] == role] for role in dict.fromkeys(claims.values())]
        clashes = [columns for columns in twins if len(columns) > 1] + [rivals.get(kind, [])]
        return header.layout(kind, {kind: roles[kind]}, found, clashes=list(filter(None, clashes)))

    def require_understood(self, table: Table) -> None:
        """A rule that is left out makes both bounds wrong. So only other columns may pass with a warning."""
        layout = table.layout
        where = f"{table.at(layout.line) if layout.line else table.path}, in the header"
        names = [layout.names[at] for at, meaning in layout.values.items() if meaning.role == _DOUBTFUL]
        if names:
            skips = listed([map_flag(name, "skip") for name in names], 0, " ", _MOST_FLAGS)
            raise InputError(
                f"{where}: {listed([quoted(name) for name in names], most=_MOST_FLAGS)} may hold a rule, but "
                f"the heading or its unit is not understood. {self.expected} Say what such a column is, as "
                f"with {map_flag(names[0], 'HEADING')}, or leave it out: {skips}."
            )
        if layout.ignored:
            warn(f"{where}: these columns are not read: {listed([*layout.ignored.values()], most=60)}")

    def _is_key(self, heading: str) -> bool:
        return bool(re.fullmatch(self.key, run_together(heading)))

    def _meanings(self, header: Header, skipped: dict[int, str]) -> dict[int, Meaning]:
        found, filtered = {}, {one.column for one in header.filters}
        for at, name in header.rest.items():
            meaning = None if at in skipped else self._meaning(name)
            if meaning is None or (meaning.role == _DOUBTFUL and at in filtered):
                continue
            column = next((one for one in self.columns if one.field == meaning.role), None)
            if column and at in header.mapped:  # it keeps the unit that its own heading states
                meaning = replace(meaning, to_mw=column.stated_size(header.names[at]) or meaning.to_mw)
            found[at] = meaning
        return found

    def _meaning(self, heading: str) -> Meaning | None:
        for column in self.columns:
            if (size := column.size(heading)) is not None:
                return Meaning(column.field, size)
        name, known = run_together(heading), [run_together(column.heading) for column in self.columns]
        if re.search(self.rule_words, name) or difflib.get_close_matches(name, known, cutoff=0.85):
            return Meaning(_DOUBTFUL)
        return None


class UnitsForm(RuleForm):
    noun, columns = "units", UNIT_COLUMNS
    key = f"(gen|generator|unit|resource|plant){_ID}|duid|name"
    rule_words = "ramp|start|shut|stop|must|init|reserve|respon|(min|max)(imum)?(up|down|run|on|off)|t0$"
    rule_words += "|(up|down|off|run)time"
    expected = f"The columns must be gen, with any of {', '.join(one.heading for one in UNIT_COLUMNS)}."

    def __init__(self, network: Network) -> None:
        self.places = Elements(network, "gen")


class StorageForm(RuleForm):
    noun, columns = "storage", STORAGE_COLUMNS
    key = f"(storage)?(bus|busbar|node){_ID}"
    rule_words = (
        "eff|^eta|charg|energy|power|capacity|init|final|soc|loss|cost|cycle|duration|hours|status|ramp"
        "|min|max|[kmg]wh?$|var$|flow"
    )
    expected = (
        "The columns must be bus, power_mw and energy_mwh, with any of name, "
        f"{', '.join(one.heading for one in STORAGE_COLUMNS if not one.required)}."
    )

    def __init__(self, network: Network) -> None:
        self.places = Places(network, "bus")

    def _meaning(self, heading: str) -> Meaning | None:
        if re.fullmatch("(store|storage|battery|unit)?(name|id)|store|battery|unit", run_together(heading)):
            return Meaning(NAME)
        return super()._meaning(heading)


class ReserveForm(RuleForm):
    noun, columns = "reserve", (RESERVE_COLUMN,)
    key = f"(area|region){_ID}"
    rule_words = "reserve|spin|reg|flex|zone|bus|area|product|[kmg]w$"
    expected = (
        "The columns must be reserve_mw for the system, or area and reserve_mw, or one for each area "
        "('area 1'). A time column may be added."
    )

    def __init__(self, network: Network) -> None:
        self.places = Places(network, "area")

    def arrange(self, header: Header) -> Layout | None:
        if any(map(self._is_key, header.rest.values())):
            return super().arrange(header)
        found = self._meanings(header, skipped={})
        known = [at for at, meaning in found.items() if meaning.role != _DOUBTFUL]
        if not known:
            return None
        if all(found[at].number is not None for at in known):
            return header.layout("area", {}, found)
        return header.layout("system", {}, found, clashes=[known] if len(known) > 1 else [])

    def _meaning(self, heading: str) -> Meaning | None:
        """A wide table's headings name an area, as "area 1" and RTS-GMLC's "Spin_Up_R1" do."""
        words = " ".join(words_of(heading))
        if area := re.fullmatch(r"(.*?)\b(?:area|region|r) (\d{1,9})\b(.*)", words):
            rest = f"{area[1]} {area[3]}"
            size = RESERVE_COLUMN.size(rest) or RESERVE_COLUMN.units.get(run_together(rest))
            if size:
                return Meaning(RESERVE_COLUMN.field, size, int(area[2]), "area")
        return super()._meaning(heading)
