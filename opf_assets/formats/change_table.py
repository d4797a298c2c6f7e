"""MATPOWER change tables (`chgtab`), which hold load scenarios as well as contingencies."""

from collections.abc import Iterator
from dataclasses import dataclass
from enum import IntEnum
from pathlib import Path

import numpy as np

from opf_assets.arrays import Bools, Floats, Ints
from opf_assets.errors import InputError
from opf_assets.formats.matlab import Matrix, evaluate_file
from opf_assets.formats.matlab.values import describe
from opf_assets.formats.messages import listed
from opf_assets.grid import Network
from opf_assets.grid.columns import Branch, Bus, Gen


class Target(IntEnum):
    CT_TBUS = 1
    CT_TGEN = 2
    CT_TBRCH = 3
    CT_TAREABUS = 4
    CT_TAREAGEN = 5
    CT_TAREABRCH = 6
    CT_TLOAD = 7
    CT_TAREALOAD = 8
    CT_TGENCOST = 9
    CT_TAREAGENCOST = 10


class How(IntEnum):
    CT_REP = 1
    CT_REL = 2
    CT_ADD = 3


class LoadCode(IntEnum):
    """The column of a change to loads. A negative code also scales the costs of dispatchable loads."""

    CT_LOAD_ALL_PQ = 1
    CT_LOAD_FIX_PQ = 2
    CT_LOAD_DIS_PQ = 3
    CT_LOAD_ALL_P = 4
    CT_LOAD_FIX_P = 5
    CT_LOAD_DIS_P = 6


class CostCode(IntEnum):
    """The column of a change to a whole cost curve, in dollars or in MW."""

    CT_MODCOST_F = -1
    CT_MODCOST_X = -2


# For each table of the case, the targets that name one of its rows, and an area.
EQUIPMENT = {
    "gen": (Target.CT_TGEN, Target.CT_TAREAGEN),
    "branch": (Target.CT_TBRCH, Target.CT_TAREABRCH),
    "gencost": (Target.CT_TGENCOST, Target.CT_TAREAGENCOST),
}

_COLUMN_NAMES: dict[int, dict[int, str]] = {
    target: {column + first: column.name for column in columns}
    for columns, first, targets in (
        (Bus, 1, (Target.CT_TBUS, Target.CT_TAREABUS)),
        (Gen, 1, (Target.CT_TGEN, Target.CT_TAREAGEN)),
        (Branch, 1, (Target.CT_TBRCH, Target.CT_TAREABRCH)),
        (LoadCode, 0, (Target.CT_TLOAD, Target.CT_TAREALOAD)),
        (CostCode, 0, EQUIPMENT["gencost"]),
    )
    for target in targets
}


@dataclass(frozen=True, eq=False)
class ChangeTable:
    """One entry for each change. Rows and columns count from 1, as in the file; row 0 means every row."""

    path: Path
    lines: Ints
    label: Floats
    target: Ints
    row: Ints  # an area's number, where the target is area-wide
    column: Ints
    how: Ints
    value: Floats

    def sets(self) -> Iterator[tuple[str, Ints]]:
        """Each label in order of first appearance, with its changes in the order that they apply."""
        order = np.argsort(self.label, kind="stable")
        groups = np.split(order, np.flatnonzero(np.diff(self.label[order])) + 1)
        for changes in sorted(groups, key=lambda group: group[0]):
            yield repr(float(self.label[changes[0]])).removesuffix(".0"), changes

    def targets(self, *targets: Target) -> Bools:
        return np.isin(self.target, targets)

    def at(self, change: int) -> str:
        line = self.lines[change]
        return f"{self.path}, line {line}" if line else f"{self.path}, row {change + 1}"

    def name(self, change: int) -> str:
        """The change in MATPOWER's words."""
        target, column = Target(self.target[change]), self.column[change]
        names = _COLUMN_NAMES.get(target, {})
        column_name = names.get(column) or names.get(-column, f"column {column}")
        how = How(self.how[change]).name
        return f"{target.name} {self.row[change]} {column_name} {how} {self.value[change]:g}"

    def refuse(self, bad: Bools, cause: str) -> None:
        changes = np.flatnonzero(bad)
        if len(changes):
            more = f" ({len(changes):,} changes are like this.)" if len(changes) > 1 else ""
            raise InputError(f"{self.at(changes[0])}: the change `{self.name(changes[0])}` {cause}{more}")

    def rows(self, change: int, name: str, network: Network) -> Ints:
        """Those of that table of the case, from 0, that a change of equipment applies to."""
        row = self.row[change]
        if self.target[change] != EQUIPMENT[name][1]:
            return np.array([row - 1]) if row else np.arange(len(getattr(network, name)))
        ends = (
            network.branch[:, [Branch.F_BUS, Branch.T_BUS]]
            if name == "branch"
            else network.gen[:, [Gen.GEN_BUS]]
        )
        within = np.isin(ends, network.bus[network.bus[:, Bus.BUS_AREA] == row, Bus.BUS_I])
        return np.flatnonzero(within.any(axis=1))

    def require_equipment(self, network: Network) -> None:
        for name, (one, area_wide) in EQUIPMENT.items():
            count = len(getattr(network, name))
            self.refuse(self.targets(one, area_wide) & (count == 0), f"needs a {name} table in the case.")
            self.require_rows(self.targets(one), count, "generator" if name == "gen" else name)
            self.require_areas(self.targets(area_wide), network.bus[:, Bus.BUS_AREA])

    def require_rows(self, among: Bools, count: int, what: str) -> None:
        cause = f"names a row that the case lacks: its {what} table has rows 1 to {count}."
        self.refuse(among & ((self.row < 0) | (self.row > count)), cause)

    def require_areas(self, among: Bools, areas: Floats) -> None:
        known = listed(np.unique(areas).astype(np.int64).tolist())
        self.refuse(among & ~np.isin(self.row, areas), f"names an area that the case lacks: it has {known}.")


def read_change_table(path: Path, data: bytes | None = None) -> ChangeTable:
    matrix = evaluate_file(path, data)
    if not isinstance(matrix, Matrix) or matrix.values.shape[1] != 7 or not len(matrix.values):
        raise InputError(
            f"{path}: this holds {describe(matrix)}, not a change table: a matrix with the 7 columns "
            "label, probability, table, row, column, type of change and value"
        )
    label, _, *_, value = matrix.values.T
    codes = matrix.values[:, 2:6]
    whole = (codes == np.floor(codes)) & (np.abs(codes) < 2**53)
    target, row, column, how = np.where(whole, codes, 0).astype(np.int64).T
    table = ChangeTable(path, matrix.lines, label, target, row, column, how, value)
    for bad, cause in (
        (~np.isfinite(label), "the label is not a finite number"),
        (~whole.all(axis=1), "table, row, column and type of change must be whole numbers"),
        (~np.isin(target, list(Target)), "the table is not one of MATPOWER's CT_T constants"),
        (~np.isin(how, list(How)), "the type of change is not CT_REP, CT_REL or CT_ADD"),
    ):
        for change in np.flatnonzero(bad)[:1]:
            raise InputError(f"{table.at(change)}: {cause}")
    return table


def changed(old: Floats, how: int, value: float) -> Floats:
    if how == How.CT_REP:
        return np.full_like(old, value)
    return old * value if how == How.CT_REL else old + value
