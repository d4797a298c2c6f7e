"""Spinning reserve."""

import numpy as np

from opf_assets.coupled.model.fleet import Fleet
from opf_assets.coupled.model.rows import Rows, UnitVariables, rows_where


def reserve_rows(fleet: Fleet, x: UnitVariables) -> list[Rows]:
    """Σ r ≥ the requirement, over the generators of its area: PGLib-UC's rule, for several areas."""
    reserve, (periods, units) = fleet.problem.reserve, fleet.shape
    required = reserve.mw.T.reshape(periods, len(reserve)) / fleet.base
    columns = np.broadcast_to(x.reserve[:, None], (periods, len(reserve), units))
    return [rows_where("reserve", required > 0, [(columns, -1.0 * fleet.providers)], -required)]
