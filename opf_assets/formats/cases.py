"""Reading a case of any format into a Network, with the costs that are given for it."""

import os
import re
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias

import numpy as np

from opf_assets.errors import InputError
from opf_assets.formats.grids.foreign import UNIT_COMMITMENT, is_rop, refuse_foreign
from opf_assets.formats.grids.matpower import read_matpower
from opf_assets.formats.grids.reading import Reading
from opf_assets.formats.library import library_files, locate
from opf_assets.formats.messages import listed, warn
from opf_assets.grid.columns import Bus, Cost, CostModel
from opf_assets.grid.network import Network
from opf_assets.grid.validation import validate

if TYPE_CHECKING:
    import pandas as pd

Costs: TypeAlias = "str | Path | pd.DataFrame"
UNIFORM = "uniform"
CASE_SUFFIXES = (".m", ".mat", ".raw", ".json")
_FILE_NAME = re.compile(rf"(?is)(.*?)({'|'.join(map(re.escape, CASE_SUFFIXES))})?(\.gz)?")


def locate_case(name_or_path: str | Path) -> Path:
    try:
        path = locate(name_or_path, "case")
    except InputError:
        if str(name_or_path) in library_files("unit commitment"):
            raise InputError(f"{name_or_path}: {UNIT_COMMITMENT}") from None
        refuse_foreign(Path(name_or_path))  # a folder
        raise
    refuse_foreign(path)
    return path


def load_case(
    name_or_path: str | Path, costs: "Costs | None" = None, *, constant_current_as_power: bool = False
) -> Network:
    """Read and validate a library case, or a MATPOWER, PSS/E RAW or pandapower file that may be gzipped.

    `costs` is as for `with_costs`. A case without any is read, and is refused only when it is to be bounded.
    `constant_current_as_power` takes a RAW file's constant-current loads at 1 p.u., rather than refuse them.
    """
    path = locate_case(name_or_path)
    network, origin, notes = _read(path, constant_current_as_power)
    if costs is None:
        validate(network, origin)
    else:  # the case's own costs may be what is wrong with it
        validate(replace(network, gencost=network.gencost[:0]), origin)
        network = _costed(network, costs)
    for note in (*notes, *_unserved_demand(network)):
        warn(f"{path}: {note}")
    return network


def load_solved_case(path: Path) -> Network:
    """The case with the outputs and voltages of its solution. Its demand and costs are of no account."""
    network, origin, _ = _read(path, constant_current_as_power=True, as_solved=True)
    network = replace(network, gencost=network.gencost[:0], dclinecost=network.dclinecost[:0])
    validate(network, origin)
    return network


def with_costs(network: Network, costs: Costs) -> Network:
    """The network with the costs of a table, a frame or a PSS/E .rop file; or with 1 $/MWh, for "uniform"."""
    validate(replace(network, gencost=network.gencost[:0]))
    return _costed(network, costs)


def costs_file(costs: "Costs | None") -> Path | None:
    """The file that holds the costs, if one does."""
    if not isinstance(costs, str | Path) or costs == UNIFORM:
        return None
    path = Path(os.path.expanduser(costs))  # noqa: PTH111 (Path.expanduser raises on an unknown user)
    if not os.path.isfile(path):  # noqa: PTH113 (Path.is_file raises on a name that is too long)
        raise InputError(f"{costs}: there is no such file. --costs takes a table of costs, or {UNIFORM!r}")
    return path


def _read(path: Path, constant_current_as_power: bool, as_solved: bool = False) -> Reading:
    """Readers are imported here, so that a command pays only for the one that it uses."""
    parts = _FILE_NAME.fullmatch(path.name)
    assert parts
    name, suffix = parts[1] or path.name, (parts[2] or "").lower()
    if suffix == ".raw":
        from opf_assets.formats.grids.psse import read_raw

        return read_raw(path, name, constant_current_as_power)
    if suffix == ".json":
        from opf_assets.formats.grids.pandapower import read_pandapower

        return read_pandapower(path, name, as_solved)
    try:
        return read_matpower(path, name)
    except InputError as error:
        if suffix:
            raise
        formats = "name a PSS/E RAW file .raw, and a pandapower file .json"
        raise InputError(f"{error}. The file was read as MATPOWER's: {formats}") from None


def _costed(network: Network, costs: Costs) -> Network:
    if isinstance(costs, str) and costs == UNIFORM:
        gencost = np.tile([CostModel.POLYNOMIAL, 0, 0, 2, 1, 0], (len(network.gen), 1))
        return replace(network, gencost=gencost, dclinecost=np.zeros((0, len(Cost))))
    if (path := costs_file(costs)) and is_rop(path):
        from opf_assets.formats.grids.psse.rop import apply_rop

        return apply_rop(network, path)
    from opf_assets.formats.grids.cost_table import apply_cost_table

    return apply_cost_table(network, path or costs)


def _unserved_demand(network: Network) -> list[str]:
    bus = network.bus[network.isolated & network.bus[:, [Bus.PD, Bus.QD]].any(axis=1)]
    note = (
        f"{bus[:, Bus.PD].sum():.6g} MW and {bus[:, Bus.QD].sum():.6g} MVAr of demand are left out, at "
        f"isolated {'bus' if len(bus) == 1 else 'buses'} {listed(bus[:, Bus.BUS_I].astype(int).tolist())}"
    )
    return [note] if len(bus) else []
