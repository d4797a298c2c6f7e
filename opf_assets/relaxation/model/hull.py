"""The convex hull of "off, or on within its limits", for solvers. Proofs weigh the two choices directly.

A unit runs for a share u of the time, with u·lower ≤ output ≤ u·upper and the cost u·f(output/u).
"""

import numpy as np

from opf_assets.grid import LiveGrid
from opf_assets.relaxation.model.constraints import Rows, constraint_rows
from opf_assets.relaxation.model.variables import Variables


def share_limits(grid: LiveGrid, variables: Variables) -> list[Rows]:
    """output − u·upper ≤ 0 and u·lower − output ≤ 0. A limit of zero is the output's own bound."""
    rows = []
    for side, name in enumerate("pq"):
        outputs = variables.shared + side * len(grid.units)
        lower, upper = variables.running[:, outputs]
        for kind, limit, sign, wanted in (
            ("fixed", upper, 1.0, lower == upper),
            ("upper", upper, 1.0, lower < upper),
            ("lower", lower, -1.0, lower < upper),
        ):
            at = np.flatnonzero(wanted & np.isfinite(limit) & (limit != 0))
            forms = sign * (variables.output[outputs[at]] - limit[at] * variables.share[at])
            elements = grid.units.rows[variables.shared[at]]
            rows.append(
                constraint_rows(f"unit.share_{kind}_{name}", elements, forms, 0.0, variables, kind == "fixed")
            )
    return rows
