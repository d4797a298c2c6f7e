"""pandapower's JSON files, with the meaning that its `runopp` gives them. They are read as plain data."""

from opf_assets.formats.grids.pandapower.elements import read_pandapower

__all__ = ["read_pandapower"]
