"""Contingencies from a MATPOWER change table: each label switches off branches and generators."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from opf_assets.arrays import Floats, Ints
from opf_assets.errors import InputError
from opf_assets.formats.change_table import ChangeTable, Target, changed, read_change_table
from opf_assets.formats.library import locate
from opf_assets.grid import Network, Outage
from opf_assets.grid.columns import Branch, Bus, Gen


@dataclass(frozen=True)
class Contingency:
    label: str
    outage: Outage


@dataclass(frozen=True, eq=False)
class _Equipment:
    name: str
    one: Target
    area_wide: Target
    status_column: int  # counted from 1
    status: Floats
    areas: Floats  # of each row's buses


def read_contingencies(name_or_path: str | Path, network: Network) -> list[Contingency]:
    """In the file's order. Probabilities are not used, and any change but an outage is refused."""
    table = read_change_table(locate(name_or_path, "contingency"))
    branches, generators = _equipment(network)
    outages = np.zeros(len(table.row), dtype=bool)
    for kind in (branches, generators):
        outages |= table.targets(kind.one, kind.area_wide) & (table.column == kind.status_column)
    table.refuse(
        ~outages,
        "is not an outage. A contingency may change only BR_STATUS and GEN_STATUS: give changes of demand "
        "with --loads, and make any other in the case file.",
    )
    table.refuse(~np.isfinite(table.value), "has no finite value.")
    for kind in (branches, generators):
        table.require_rows(table.targets(kind.one), len(kind.status), kind.name)
        table.require_areas(table.targets(kind.area_wide), network.bus[:, Bus.BUS_AREA])
    return [
        Contingency(label, Outage(_off(table, changes, branches), _off(table, changes, generators)))
        for label, changes in table.sets()
    ]


def _equipment(network: Network) -> tuple[_Equipment, _Equipment]:
    def areas(table: Floats, *columns: int) -> Floats:
        return np.column_stack([network.bus[network.bus_rows(table[:, at]), Bus.BUS_AREA] for at in columns])

    branch, gen = network.branch, network.gen
    return (
        _Equipment(
            "branch",
            Target.CT_TBRCH,
            Target.CT_TAREABRCH,
            Branch.BR_STATUS + 1,
            branch[:, Branch.BR_STATUS],
            areas(branch, Branch.F_BUS, Branch.T_BUS),
        ),
        _Equipment(
            "generator",
            Target.CT_TGEN,
            Target.CT_TAREAGEN,
            Gen.GEN_STATUS + 1,
            gen[:, Gen.GEN_STATUS],
            areas(gen, Gen.GEN_BUS),
        ),
    )


def _off(table: ChangeTable, changes: Ints, kind: _Equipment) -> tuple[int, ...]:
    """The rows, from 1, that the changes name and leave out of service."""
    status: dict[int, float] = {}
    for change in changes:
        if table.target[change] not in (kind.one, kind.area_wide):
            continue
        rows = _rows(table, change, kind)
        old = np.array([status.get(row, kind.status[row]) for row in rows])
        new = changed(old, table.how[change], table.value[change])
        if ((new > 0) & (kind.status[rows] <= 0)).any():
            raise InputError(
                f"{table.at(change)}: the change `{table.name(change)}` switches on a {kind.name} that the "
                "case has out of service. A contingency can only switch off: do that in the case file."
            )
        if kind.one == Target.CT_TBRCH and not np.isin(new, (0, 1)).all():
            raise InputError(f"{table.at(change)}: `{table.name(change)}` gives a status other than 0 or 1")
        status.update(zip(rows, new, strict=True))
    return tuple(row + 1 for row, value in status.items() if value <= 0)


def _rows(table: ChangeTable, change: int, kind: _Equipment) -> list[int]:
    row = int(table.row[change])
    if table.target[change] == kind.area_wide:
        return np.flatnonzero((kind.areas == row).any(axis=1)).tolist()
    return [row - 1] if row else list(range(len(kind.status)))
