"""PSS/E RAW files of versions 32 to 35, and the costs of ROP files."""

from opf_assets.formats.grids.psse.elements import read_raw

__all__ = ["read_raw"]
