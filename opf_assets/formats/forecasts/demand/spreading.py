"""A table's demand, kept as periods × listed places and spread over the buses when a period is asked for."""

from dataclasses import dataclass

import numpy as np

from opf_assets.arrays import Floats, Ints
from opf_assets.grid import Loads


@dataclass(frozen=True, eq=False)
class TableDemand:
    """NaN in `active` or `reactive` means that the period does not list the place."""

    case: Loads
    case_totals: Loads  # of each listed place
    place_of_bus: Ints  # a column of the tables, or -1
    active: Floats
    reactive: Floats | None
    by_bus: bool
    as_factor: bool
    keep_power_factor: bool

    def __call__(self, index: int) -> Loads:
        active = self._at_buses(self.active[index])
        factor = active if self.as_factor else self._ratio(active, self.case_totals.pd_mw)
        pd_mw = self.case.pd_mw * factor
        if self.by_bus and not self.as_factor:
            pd_mw = active
        pd_mw = _or_else(pd_mw, self.case.pd_mw)
        qd_mvar = _or_else(self.case.qd_mvar * (factor if self.keep_power_factor else 1), self.case.qd_mvar)
        if self.reactive is not None:
            given = self._at_buses(self.reactive[index])
            if not self.by_bus:
                given = self.case.qd_mvar * self._ratio(given, self.case_totals.qd_mvar)
            qd_mvar = _or_else(given, qd_mvar)
        return Loads(pd_mw, qd_mvar)

    def _at_buses(self, of_places: Floats) -> Floats:
        return np.append(of_places, np.nan)[self.place_of_bus]

    def _ratio(self, wanted: Floats, totals: Floats) -> Floats:
        """NaN, which keeps the case's demand, where there is none to scale."""
        return wanted / self._at_buses(np.where(np.abs(totals) < 1e-9, np.nan, totals))


def _or_else(values: Floats, fallback: Floats) -> Floats:
    return np.where(np.isnan(values), fallback, values)
