"""Files that are given as a case and are of another kind, with what to do about each."""

import os
from pathlib import Path

from opf_assets.errors import InputError

PYPSA_SUFFIXES = (".nc", ".h5", ".hdf5")
UNIT_COMMITMENT = "this is a PGLib-UC file, which brings its own periods: use opf schedule"

_NETCDF_OR_HDF5 = (b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF")
_PYPSA_TABLES = ("buses.csv", "network.csv", "generators.csv", "lines.csv")
_PYPSA = (
    "this is no MATPOWER, PSS/E RAW or pandapower file. If it is a PyPSA network, give the file that "
    "it came from, or convert one snapshot of it: write it with n.export_to_csv_folder('net'), then run "
    "powerio.emit(powerio.parse('net'), 'matpower', 'net.m'). Check the result, since PyPSA has no limits on "
    "reactive power, and expansion and further constraints are lost"
)


def is_rop(path: Path) -> bool:
    return path.name.lower().removesuffix(".gz").endswith(".rop")


def refuse_foreign(path: Path) -> None:
    """The path may be a folder, or nothing at all."""
    if _is_pypsa(path):
        raise InputError(f"{path}: {_PYPSA}")
    if is_rop(path) and os.path.isfile(path):  # noqa: PTH113 (Path.is_file raises on a long name)
        raise InputError(
            f"{path}: a ROP file holds costs: give the RAW file as the case, and this as --costs"
        )


def _is_pypsa(path: Path) -> bool:
    try:
        if path.is_dir():
            return (path / "buses.csv").is_file()
        if not path.is_file() or path.suffix.lower() == ".mat":
            return False
        with path.open("rb") as file:
            start = file.read(4)
    except (OSError, ValueError):
        return False
    is_table = path.name in _PYPSA_TABLES or path.suffix.lower() == ".xlsx"
    return is_table or start in _NETCDF_OR_HDF5 or path.suffix.lower() in PYPSA_SUFFIXES
