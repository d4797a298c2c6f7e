"""Flags that an error suggests. What only the user can know is left for them to fill in."""

import re
from collections.abc import Iterable, Sequence

from opf_assets.formats.names import words_of
from opf_assets.formats.options import map_flag

_SUMS = {"total", "totals", "sum", "system", "all", "gesamt", "summe", "rto"}
_REGIONS = ("area", "zone")


def names_a_sum(name: str) -> bool:
    return not _SUMS.isdisjoint(words_of(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)))


def placing_flags(names: Sequence[str], kind: str, free: Iterable[int]) -> list[str]:
    """A --map for each name. A sum is skipped, since it would count the others twice.

    An operator's regions are laid over the case's in any order, unless they have numbers of their own. But a
    name means one certain unit, branch or bus, so its number is left as N.
    """
    if kind == "system":
        return [map_flag(name, "skip") for name in names]
    own = {name: int(found[0]) for name in names if len(found := re.findall(r"[0-9]{1,9}", name)) == 1}
    spare = (number for number in free if number not in own.values())

    def meaning(name: str) -> str:
        if names_a_sum(name):
            return "skip"
        return f"{kind} {own.get(name) or next(spare, 'N')}" if kind in _REGIONS else f"{kind} N"

    return [map_flag(name, meaning(name)) for name in names]
