"""Networks and the conditions of a period as frozen values, and what they mean in per unit."""

from opf_assets.grid.conditions import Changes, Conditions, Loads, Outage, SetPoints
from opf_assets.grid.instance import Instance
from opf_assets.grid.live import LiveGrid
from opf_assets.grid.network import Network, UnitKind
from opf_assets.grid.security import Contingency, Security
from opf_assets.grid.terms import Terms

__all__ = [
    "Changes",
    "Conditions",
    "Contingency",
    "Instance",
    "LiveGrid",
    "Loads",
    "Network",
    "Outage",
    "Security",
    "SetPoints",
    "Terms",
    "UnitKind",
]
