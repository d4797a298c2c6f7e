"""What each kind of fleet table changes in a case."""

from collections.abc import Mapping

import numpy as np

from opf_assets.arrays import Floats, Ints
from opf_assets.grid.columns import Branch, Gen


def edit(table: Floats, kind: str, rows: Ints, values: Mapping[str, Floats]) -> None:
    """Writes a fleet table's values for these rows, from 0, into a copy of the case's table."""

    def put(column: int, name: str) -> None:
        if name in values:
            table[rows, column] = np.where(np.isnan(values[name]), table[rows, column], values[name])

    if kind == "availability":
        put(Gen.PMAX, "pmax_mw")
        put(Gen.PMIN, "pmin_mw")
        table[rows, Gen.PMIN] = np.minimum(table[rows, Gen.PMIN], table[rows, Gen.PMAX])
        table[rows, Gen.GEN_STATUS] = values["pmax_mw"] > 0
    elif kind == "commitment":
        put(Gen.GEN_STATUS, "status")
    else:
        put(Branch.BR_STATUS, "status")
        put(Branch.RATE_A, "rate_mva")
