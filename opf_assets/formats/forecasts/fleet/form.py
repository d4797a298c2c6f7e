"""The layouts of a table that gives values to units or branches."""

import re
from collections.abc import Sequence
from dataclasses import replace

from opf_assets.formats.forecasts.fleet.kinds import Kind
from opf_assets.formats.measures import Unit, split_units, suits, units_in, wanted_for
from opf_assets.formats.messages import quoted
from opf_assets.formats.names import TOTAL, Meaning, words_of
from opf_assets.formats.options import map_flag
from opf_assets.formats.subjects.elements import Elements
from opf_assets.formats.tables.layout import NUMBER, Form, Header, Layout
from opf_assets.grid import Network

_ID = "(id|name|no|nr|num|number|row|index|uid)?"
ELEMENT_KEYS = {
    "gen": {"gen": f"(gen|generator|unit|resource|plant){_ID}|duid|name"},
    "branch": {
        "branch": f"(branch|line){_ID}",
        "from_bus": f"(from|f)bus{_ID}|from|busfrom",
        "to_bus": f"(to|t)bus{_ID}|to|busto",
        "circuit": f"(circuit|ckt){_ID}",
    },
}
_EXPECTED = {
    "gen": "The columns must be gen with {}; or one for each unit, headed by its name or its row ('gen 7').",
    "branch": "The columns must be branch, or from_bus and to_bus, with {}; or one for each ('branch 7').",
}
_MOST_WORDS = 5  # of the quantity after an element's name


class FleetForm(Form):
    def __init__(self, kind: Kind, network: Network) -> None:
        self.kind, self.elements, self.noun = kind, Elements(network, kind.element), kind.name
        wanted = " or ".join([one.name for one in kind.columns if one.required] or kind.quantities)
        self.expected = f"{_EXPECTED[kind.element].format(wanted)} A time column may be added."

    def knows(self, heading: str) -> bool:
        return bool(self._key(heading) or self._quantity(heading) or self._of_element(heading))

    def place_kind(self, meaning: str) -> str | None:
        return self.kind.element if self.elements.named(meaning) >= 0 else None

    def is_key(self, heading: str) -> bool:
        return self._key(heading) is not None

    def takes(self, unit: Unit) -> bool:
        return any(suits(unit, role) for role in self.kind.quantities)

    def suggest(self, names: Sequence[str], total: str | None) -> str:
        roles = [one.name for one in self.kind.columns if one.required] or list(self.kind.quantities)
        if len(names) > 1:
            return f"Say which column has the values with {map_flag('HEADING', '|'.join(roles))}."
        roles = [role for role in roles if all(suits(unit, role) for unit in units_in(names[0]))] or roles
        return f"If {quoted(names[0])} has the values, add {map_flag(names[0], '|'.join(roles))}."

    def arrange(self, header: Header) -> Layout | None:
        keys = {column: role for column, name in header.rest.items() if (role := self._key(name))}
        if not keys:
            return self._wide(header)
        long = self._long(header, keys)
        if long is None and keys == {0: "gen"} and not header.time and len(header.names) > 1:
            # A data frame's index of times may be called "name". The checks of the header then say so.
            others = [self._of_element(name) for at, name in header.rest.items() if at]
            if all(others) and not any(map(NUMBER.fullmatch, header.names)):
                return self._wide(header)
        return long

    def _long(self, header: Header, keys: dict[int, str]) -> Layout | None:
        found = {column: meaning for column, name in header.rest.items() if (meaning := self._quantity(name))}
        roles, rivals = header.roles(keys | {column: meaning.role for column, meaning in found.items()})
        values = {roles[name]: found[roles[name]] for name in self.kind.quantities if name in roles}
        named = {role: column for role, column in roles.items() if column in keys}
        if not values or any(one.required and one.name not in roles for one in self.kind.columns):
            return None
        if self.kind.element not in named and not {"from_bus", "to_bus"} <= set(named):
            return None
        return header.layout(self.kind.element, named, values, clashes=list(rivals.values()))

    def _wide(self, header: Header) -> Layout | None:
        names = {at: name for at, name in header.rest.items() if name and not TOTAL.fullmatch(name)}
        for one in header.filters:
            names.pop(one.column, None)
        known = {column: found for column, name in names.items() if (found := self._of_element(name))}
        numbers = [column for column, name in names.items() if NUMBER.fullmatch(name)]
        header = header.with_index() if known else header
        if not names or (not header.time and (numbers or not known)) or (numbers and not known):
            return None
        if not known and (given := [at for at, name in names.items() if self._quantity(name)]):
            meanings = {at: meaning for at in given[:1] if (meaning := self._quantity(names[at]))}
            return header.layout("system", {}, meanings, clashes=[given] * (len(given) > 1), unsure=True)
        unknown = Meaning(self.kind.quantities[0])  # reported with the others once the header is settled
        return header.layout(self.kind.element, {}, {column: known.get(column, unknown) for column in names})

    def _key(self, heading: str) -> str | None:
        name, keys = "".join(words_of(heading)), ELEMENT_KEYS[self.kind.element]
        return next((role for role, text in keys.items() if re.fullmatch(text, name)), None)

    def _quantity(self, heading: str, any_unit: bool = False) -> Meaning | None:
        """With `any_unit`, one whose unit does not suit it is found too, so that it is refused by name."""
        text, units = split_units(heading)
        name = "".join(word for word in words_of(text) if word != "in")
        if not (name or units) or len(name) >= 60:
            return None
        named = [one.name for one in self.kind.columns if re.fullmatch(one.spelling, name)]
        fitting = [role for role in named if all(suits(unit, role) for unit in units)]
        if any_unit or any(unit.text.upper() == "A" for unit in units):
            fitting += [role for role in named if wanted_for(role)]
        return Meaning(fitting[0]) if fitting else None

    def _of_element(self, heading: str) -> Meaning | None:
        """A wide table's heading: an element, perhaps followed by a quantity or a unit."""
        if (row := self.elements.named(heading)) >= 0:
            return Meaning(self.kind.quantities[0], number=row + 1, subject=heading)
        for gap in list(re.finditer(r"[\s_:]+|(?=[(\[])", heading[:400]))[-_MOST_WORDS:]:
            name, rest = heading[: gap.start()], heading[gap.end() :]
            if (row := self.elements.named(name)) >= 0 and (found := self._quantity(rest, any_unit=True)):
                return replace(found, number=row + 1, subject=name)
        return None
