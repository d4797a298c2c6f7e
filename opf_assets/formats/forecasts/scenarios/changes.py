"""What a change table does to units, their costs and branches: MATPOWER's apply_changes and modcost."""

from dataclasses import dataclass

import numpy as np
from numpy.polynomial import Polynomial

from opf_assets.arrays import Bools, Floats, Ints
from opf_assets.errors import InputError
from opf_assets.formats.change_table import EQUIPMENT, ChangeTable, CostCode, How, changed
from opf_assets.formats.forecasts.values.validity import first_fault
from opf_assets.grid import Changes, Network
from opf_assets.grid.columns import Branch, Cost, CostModel, Gen
from opf_assets.grid.conditions import CHANGED_COLUMNS, CHANGED_TABLES
from opf_assets.grid.validation import HUGE

_TABLE_OF = {target: name for name, targets in EQUIPMENT.items() for target in targets}


@dataclass(frozen=True, eq=False)
class ScenarioChanges:
    table: ChangeTable
    sets: tuple[Ints, ...]  # for each period, its changes of equipment
    network: Network

    def __call__(self, index: int) -> Changes:
        return self._of(self.sets[index])

    def require_valid(self) -> None:
        """A full check is slow, so it is done once for periods that differ only in sound limits."""
        seen: set[bytes] = set()
        for index, changes in enumerate(self.sets):
            if len(changes) and (shape := self._shape(self(index))) not in seen:
                self._require_valid(changes)
                seen.add(shape)

    def _shape(self, changes: Changes) -> bytes:
        """The changes, but for ratings and MW limits that are plainly sound."""
        edited, (table, row, column, _) = changes.applied(self.network), changes.cells.T
        least, most = edited.gen[:, Gen.PMIN], edited.gen[:, Gen.PMAX]
        of_gen = (table == CHANGED_TABLES.index("gen")) & np.isin(column, (Gen.PMIN, Gen.PMAX))
        # A unit with no range may have a cost of one point, and a load has rules of its own.
        plain = (least > -HUGE) & (least < most) & (most > 0) & (most < HUGE)
        plain &= self.network.gen[:, Gen.PMIN] < self.network.gen[:, Gen.PMAX]
        sound = (
            (table == CHANGED_TABLES.index("branch")) & (column == Branch.RATE_A) & (changes.cells[:, 3] >= 0)
        )
        sound[of_gen] = plain[row[of_gen].astype(np.int64)]
        limits = np.column_stack([least, most])[row[of_gen & ~sound].astype(np.int64)]
        return changes.cells[~sound].tobytes() + limits.tobytes()

    def _require_valid(self, changes: Ints) -> None:
        if fault := first_fault(changes, lambda some: self._of(some).applied(self.network)):
            change, cause = fault
            raise InputError(
                f"{self.table.at(change)}: the change `{self.table.name(change)}` leaves the case invalid "
                f"({cause})"
            )

    def _of(self, changes: Ints) -> Changes:
        table, edited = self.table, {}
        for change in changes:
            name = _TABLE_OF[table.target[change]]
            if name not in edited:
                edited[name] = getattr(self.network, name).copy()
            values, rows = edited[name], table.rows(change, name, self.network)
            column, how, value = table.column[change], table.how[change], table.value[change]
            with np.errstate(all="ignore"):
                if column > 0:
                    values[rows, column - 1] = new = changed(values[rows, column - 1], how, value)
                else:
                    new = np.array([_modified(values[row], column, how, value) for row in rows])
                    values[rows] = new.reshape(len(rows), values.shape[1])
            if np.isnan(new).any():
                raise InputError(f"{table.at(change)}: the change `{table.name(change)}` gives no number")
        return Changes.between(self.network, **edited)


def changes_equipment(table: ChangeTable, network: Network) -> Bools:
    """Which changes a period may make to units and branches."""
    allowed = np.zeros(len(table.row), dtype=bool)
    for name, targets in EQUIPMENT.items():
        columns = CHANGED_COLUMNS.get(name, range(network.gencost.shape[1]))
        allowed |= table.targets(*targets) & np.isin(table.column - 1, columns)
    whole_costs = table.targets(*EQUIPMENT["gencost"]) & np.isin(table.column, list(CostCode))
    table.refuse(
        whole_costs & (table.how == How.CT_REP), "must scale or shift the cost: use CT_REL or CT_ADD."
    )
    stretch = whole_costs & (table.column == CostCode.CT_MODCOST_X) & (table.how == How.CT_REL)
    table.refuse(stretch & (table.value <= 0), "must stretch the cost by a positive factor.")
    return allowed | whole_costs


def _modified(row: Floats, axis: int, how: int, value: float) -> Floats:
    """One row of costs, scaled or shifted in dollars or in MW."""
    row, in_dollars = row.copy(), axis == CostCode.CT_MODCOST_F
    count = int(np.clip(np.nan_to_num(row[Cost.NCOST]), 0, len(row)))
    if row[Cost.MODEL] == CostModel.PW_LINEAR:
        along = row[Cost.COST + in_dollars : Cost.COST + 2 * count : 2]
        along[:] = changed(along, how, value)
        return row
    rising = row[Cost.COST : Cost.COST + max(count, 1)][::-1]  # from the constant term
    if count == 0:
        row[Cost.NCOST], rising[:] = 1, 0
    if in_dollars:
        terms = rising if how == How.CT_REL else rising[:1]
        terms[:] = changed(terms, how, value)
    elif how == How.CT_REL:
        rising /= value ** np.arange(len(rising))
    else:
        shifted = Polynomial(rising)(Polynomial([-value, 1])).coef
        rising[:] = np.pad(shifted, (0, len(rising) - len(shifted)))
    return row
