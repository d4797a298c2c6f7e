"""A solved case, read as a dispatch that holds for every period."""

import hashlib
import os
from pathlib import Path

import numpy as np

from opf_assets.arrays import Bools, Floats, positions, row_ids
from opf_assets.errors import InputError
from opf_assets.formats.cases import CASE_SUFFIXES, load_solved_case, locate_case
from opf_assets.formats.forecasts.fleet_table import FleetTable
from opf_assets.formats.grids.foreign import PYPSA_SUFFIXES
from opf_assets.formats.library import library_cases
from opf_assets.formats.messages import warn
from opf_assets.formats.periods.period import Period
from opf_assets.grid import Network
from opf_assets.grid.columns import Bus, BusType, DcLine, Gen
from opf_assets.grid.conditions import SAME_VOLTAGE, SET_VOLTAGES
from opf_assets.grid.network import UnitKind
from opf_assets.grid.units import units_in_service
from opf_assets.grid.validation import HUGE

_AT_LIMIT_MVAR = 0.01


def is_case(name_or_path: str | Path) -> bool:
    name = str(name_or_path)
    if name.lower().removesuffix(".gz").endswith(CASE_SUFFIXES + PYPSA_SUFFIXES):
        return True
    return not os.path.exists(name) and name in library_cases()  # noqa: PTH110 (Path raises on a long name)


def read_solved_case(name_or_path: str | Path, network: Network) -> FleetTable:
    """Only its units' outputs, voltages and status are read. They are matched by bus, and by order there."""
    path = locate_case(name_or_path)
    solved = load_solved_case(path)
    running = units_in_service(solved, ~solved.isolated, ())
    rows = positions(row_ids(*solved.unit_keys.T), row_ids(*network.unit_keys.T))
    values = _set_points(path, solved, running)
    for unit in np.flatnonzero(running & (rows < 0))[:1]:
        raise InputError(
            f"{path}: {_named(solved, unit)} runs, but {network.name} has no such unit. "
            "A solved case must be of the same grid."
        )
    units = np.flatnonzero(rows >= 0)
    units = units[np.argsort(rows[units])]
    if not len(units):
        raise InputError(f"{path}: it has none of the units of {network.name}")
    return FleetTable(
        "dispatch",
        path,
        hashlib.sha256(path.read_bytes()).hexdigest(),
        (Period(None),),
        period=np.zeros(len(units), dtype=np.int64),
        row=rows[units] + 1,
        line=units + 1,
        values={name: column[units] for name, column in values.items()},
        row_word="unit",
    )


def _set_points(path: Path, solved: Network, running: Bools) -> dict[str, Floats]:
    """As MATPOWER's power flow has them: a generator at a PQ bus gives its QG, and holds no voltage."""
    gen, line = solved.gen, solved.dcline
    p_mw = np.concatenate([gen[:, Gen.PG], -line[:, DcLine.PF], line[:, DcLine.PT]])
    q_mvar = np.concatenate([gen[:, Gen.QG], line[:, DcLine.QF], line[:, DcLine.QT]])
    vm_pu = np.concatenate([gen[:, Gen.VG], line[:, DcLine.VF], line[:, DcLine.VT]])
    bus, is_generator = solved.bus_rows(solved.unit_keys[:, 0]), solved.unit_kinds == UnitKind.GENERATOR
    holding = running & ((solved.bus[bus, Bus.BUS_TYPE] != BusType.PQ) | ~is_generator)
    holding[is_generator] &= ~_let_go(gen, solved.bus[bus[is_generator], Bus.VM])
    for wrong, cause in (
        (running & ~(np.abs([p_mw, q_mvar]) < HUGE).all(axis=0), "has no finite output"),
        (holding & ~((SET_VOLTAGES[0] <= vm_pu) & (vm_pu <= SET_VOLTAGES[1])), "has no voltage in per unit"),
    ):
        for at in np.flatnonzero(wrong)[:1]:
            raise InputError(f"{path}: {_named(solved, at)} {cause}")
    host, held = solved.host_rows[bus], np.full(len(solved.bus), np.nan)
    for which in (holding, holding & is_generator):
        held[host[which]] = vm_pu[which]
    for at in np.flatnonzero(holding & is_generator & (np.abs(vm_pu - held[host]) > SAME_VOLTAGE))[:1]:
        warn(f"{path}: {_named(solved, at)} has another VG than the last generator there, whose VG is held")
    return {
        # A DC line's losses settle what its to end gives.
        "p_mw": np.where(solved.unit_kinds != UnitKind.DC_TO, np.where(running, p_mw, 0.0), np.nan),
        "q_mvar": np.where(running, q_mvar, np.nan),
        "vm_pu": np.where(holding, held[host], np.nan),
        "status": running.astype(np.float64),
    }


def _let_go(gen: Floats, vm_pu: Floats) -> Bools:
    """Generators at a reactive limit whose bus has left their set point: a solver made it a PQ bus."""
    short = (gen[:, Gen.QG] > gen[:, Gen.QMAX] - _AT_LIMIT_MVAR) & (vm_pu < gen[:, Gen.VG] - SAME_VOLTAGE)
    over = (gen[:, Gen.QG] < gen[:, Gen.QMIN] + _AT_LIMIT_MVAR) & (vm_pu > gen[:, Gen.VG] + SAME_VOLTAGE)
    return short | over


def _named(solved: Network, unit: int) -> str:
    return f"{solved.unit_name(unit)} at bus {solved.unit_keys[unit, 0]}"
