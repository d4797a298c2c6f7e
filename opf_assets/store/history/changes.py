"""What periods change in a case's units and branches, stored once for each content."""

import json
from collections.abc import Iterable

import numpy as np

from opf_assets.errors import OpfError
from opf_assets.grid import Changes
from opf_assets.store.file.session import Session

_FIRST = np.array([0, 1, 1, 0])  # in SQL, rows and columns count from 1


def add_changes(db: Session, given: Iterable[Changes]) -> None:
    """Store those that are new or were pruned."""
    distinct = {changes.id: changes for changes in given if changes}
    heads = {name: {"committed": json.dumps(changes.committed)} for name, changes in distinct.items()}
    keys_to_fill = db.keys_to_fill("change_sets", "changed_cells", "changes", heads)
    absent = {key: distinct[name] for key, name in keys_to_fill.items()}
    if absent:
        table, row, column, value = (np.concatenate([one.cells for one in absent.values()]) + _FIRST).T
        keys = np.repeat(list(absent), [len(changes.cells) for changes in absent.values()])
        db.append(
            "changed_cells", changes_key=keys, case_table=table, file_row=row, file_column=column, value=value
        )


def read_changes(db: Session, changes_id: str) -> Changes:
    """As their rows now stand. Their `id` is the stored one unless those were altered."""
    if changes_id == "":
        return Changes()
    head = db.row("SELECT * FROM history.change_sets WHERE changes_id = $id", id=changes_id)
    if head is None:
        raise OpfError(f"the warehouse has lost the changes {changes_id} to units and branches")
    cells = db.arrays(
        "SELECT case_table, file_row, file_column, value FROM history.changed_cells WHERE changes_key = $key",
        key=head["changes_key"],
    )
    return Changes(np.ma.column_stack(list(cells.values())) - _FIRST, json.loads(head["committed"]))
