"""Lists of contingencies: MATPOWER change tables, PSS/E .con files, and plain tables."""

from opf_assets.formats.contingencies.reader import (
    ContingencyList,
    joined,
    read_contingencies,
    read_contingency_list,
)
from opf_assets.grid import Contingency

__all__ = ["Contingency", "ContingencyList", "joined", "read_contingencies", "read_contingency_list"]
