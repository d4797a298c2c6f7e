"""Contingencies from a MATPOWER change table: each label switches off branches and generators."""

import numpy as np

from opf_assets.arrays import Ints
from opf_assets.errors import InputError
from opf_assets.formats.change_table import EQUIPMENT, ChangeTable, changed
from opf_assets.grid import Contingency, Network, Outage
from opf_assets.grid.columns import Branch, Gen

_STATUS = {"branch": Branch.BR_STATUS, "gen": Gen.GEN_STATUS}


def read_changes(table: ChangeTable, network: Network) -> list[Contingency]:
    """In the file's order. Probabilities are not used, and any change but an outage is refused."""
    outages = np.zeros(len(table.row), dtype=bool)
    for name, column in _STATUS.items():
        outages |= table.targets(*EQUIPMENT[name]) & (table.column == column + 1)
    table.refuse(
        ~outages,
        "is not an outage. A contingency may change only BR_STATUS and GEN_STATUS: give changes of demand "
        "with --loads, and make any other in the case file.",
    )
    table.refuse(~np.isfinite(table.value), "has no finite value.")
    table.require_equipment(network)
    return [
        Contingency(label, Outage(*(_off(table, changes, name, network) for name in _STATUS)))
        for label, changes in table.sets()
    ]


def _off(table: ChangeTable, changes: Ints, name: str, network: Network) -> tuple[int, ...]:
    """The rows, from 1, that the changes name and leave out of service."""
    case = getattr(network, name)[:, _STATUS[name]]
    status: dict[int, float] = {}
    for change in changes:
        if table.target[change] not in EQUIPMENT[name]:
            continue
        rows = table.rows(change, name, network).tolist()
        old = np.array([status.get(row, case[row]) for row in rows])
        new = changed(old, table.how[change], table.value[change])
        if ((new > 0) & (case[rows] <= 0)).any():
            raise InputError(
                f"{table.at(change)}: the change `{table.name(change)}` switches on a "
                f"{'generator' if name == 'gen' else name} that the case has out of service. A contingency "
                "can only switch off: do that in the case file."
            )
        if name == "branch" and not np.isin(new, (0, 1)).all():
            raise InputError(f"{table.at(change)}: `{table.name(change)}` gives a status other than 0 or 1")
        status.update(zip(rows, new, strict=True))
    return tuple(row + 1 for row, value in status.items() if value <= 0)
