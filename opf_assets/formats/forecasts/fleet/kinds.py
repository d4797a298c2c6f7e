"""The kinds of table that give values to units or branches. One reader serves them all."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Quantity:
    name: str
    spelling: str  # a pattern for the words of its heading, run together and without the unit
    required: bool = True
    negative: bool = False  # whether it may be


@dataclass(frozen=True)
class Kind:
    """`name` is also its flag's and its folder's. A wide table's plain columns give the first quantity."""

    name: str
    element: str  # the case's table
    columns: tuple[Quantity, ...]
    complete: bool  # an element that is listed for one period must be listed for every one that is solved

    @property
    def quantities(self) -> tuple[str, ...]:
        return tuple(column.name for column in self.columns)


_STATUS = "(gen|unit|br|branch)?(status|state|on|online|onoff|service|inservice)"
_PMAX = "(p|max(imum)?|avail(able|ability)?|capacity|limit|hsl|power|output|generation|forecast|value)*"
_PMIN = "(p|power|output)?(min|minimum)(power|output|generation)?|lsl"
_OUTPUT = "(p|pg|active|real|power|output|generation|dispatch|dispatched|schedule|scheduled|value)*"

FLEET_KINDS = {
    kind.name: kind
    for kind in (
        Kind(
            "availability",
            "gen",
            (
                Quantity("pmax_mw", _PMAX),
                Quantity("pmin_mw", _PMIN, required=False, negative=True),
            ),
            complete=True,
        ),
        Kind(
            "commitment", "gen", (Quantity("status", f"{_STATUS}|commit|committed|commitment|value"),), True
        ),
        Kind(
            "branches",
            "branch",
            (
                Quantity("status", _STATUS, required=False),
                Quantity("rate_mva", "(thermal)?(rate|rating|limit)a?|", required=False),
            ),
            complete=False,
        ),
        Kind(
            "dispatch",
            "gen",
            (
                Quantity("p_mw", _OUTPUT, negative=True),
                Quantity("vm_pu", "(v|vm|vg|voltage)(magnitude|set|setpoint)?", required=False),
            ),
            complete=True,
        ),
    )
}
