"""What the reader of any format gives."""

from typing import NamedTuple

from opf_assets.grid.network import Network
from opf_assets.grid.validation import Origin


class Reading(NamedTuple):
    network: Network  # not yet validated
    origin: Origin
    notes: list[str]  # to be warned of, if the network proves valid
