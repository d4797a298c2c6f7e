"""PSS/E RAW files of versions 33 to 35."""

from opf_assets.formats.grids.psse.elements import read_raw

__all__ = ["read_raw"]
