"""What messages call a unit or a branch."""

from opf_assets.formats.messages import quoted
from opf_assets.grid.network import Network, UnitKind


def element_name(network: Network, element: str, row: int) -> str:
    """The row counts from 1. Those of `gen` run on through the case's other units."""
    if element == "gen" and network.unit_kinds[row - 1] != UnitKind.GENERATOR:
        return network.unit_name(row - 1)
    name = network.gen_names[row - 1].strip() if element == "gen" and network.gen_names else ""
    return f"{element} {row}" + (f" ({quoted(name)})" if name else "")
