"""Networks, loads and outages as frozen values, and what they mean in per unit."""

from opf_assets.grid.instance import Instance, Loads, Outage
from opf_assets.grid.live import LiveGrid
from opf_assets.grid.network import Network

__all__ = ["Instance", "LiveGrid", "Loads", "Network", "Outage"]
