"""All the rows that get multipliers in a proof. The master and the AC model both read them here."""

from collections.abc import Sequence

import numpy as np
from scipy.sparse import csr_array

from opf_assets.arrays import Floats
from opf_assets.coupled.certificate import GridNeed
from opf_assets.coupled.model.fleet import Fleet
from opf_assets.coupled.model.rows import RowSet, UnitVariables
from opf_assets.coupled.rules.couplings import coupling_rows
from opf_assets.coupled.rules.ramps import ramp_rows
from opf_assets.coupled.rules.reserve import reserve_rows
from opf_assets.coupled.rules.security import Responses
from opf_assets.coupled.rules.starts import commitment_limits
from opf_assets.coupled.rules.storage import storage_limits, storage_rows
from opf_assets.grid.problem import Problem


class Linked:
    """A problem's units, their variables with bounds, and the rows between them.

    A new rule is a module beside this one, a line here, and the same row in verification/schedule/.
    """

    def __init__(self, problem: Problem) -> None:
        self.problem, self.fleet = problem, Fleet(problem)
        fleet = self.fleet
        self.x = x = UnitVariables(*fleet.shape, len(problem.stores))
        between = [*ramp_rows(fleet, x), *reserve_rows(fleet, x), *storage_rows(fleet, x)]
        self.responses = Responses(fleet, x)
        self.rows = RowSet([*between, *coupling_rows(fleet, x), *self.responses.rows()], x.count)
        # The other rows are those of each instance by itself.
        self.is_between = np.arange(len(self.rows)) < sum(len(block.limit) for block in between)

        self.lower, self.upper = np.zeros((2, x.count))
        self.lower[x.outputs], self.upper[x.outputs] = np.minimum(fleet.lower, 0), np.maximum(fleet.upper, 0)
        self.upper[x.reserve] = fleet.holds_reserve * (fleet.upper[0] - fleet.lower[0])
        self.upper[x.rise] = self.upper[x.fall] = self.responses.reach
        commitment_limits(fleet, x, self.lower, self.upper)
        storage_limits(fleet, x, self.lower, self.upper)
        self.choices = self.lower[x.on] < self.upper[x.on]  # (periods, units): where on or off is open

    @property
    def falls_apart(self) -> bool:
        """Whether no rule ties one period to another, so that each can be solved by itself."""
        fleet, x = self.fleet, self.x
        is_free, has_past = fleet.optional.any(axis=0), ~np.isnan(fleet.initial_h)
        may_switch = (is_free | ~fleet.in_service.all(axis=0)) & (len(x.on) > 1) | has_past
        capped = (np.minimum(fleet.start_caps[0], fleet.stop_caps[0]) < fleet.upper[0]).any(axis=0)
        capped &= (fleet.initial_h < 0) | is_free | ~fleet.in_service.all(axis=0)
        pays = fleet.startup_cost.any(axis=1) | (fleet.shutdown_cost != 0)
        waits = np.maximum(fleet.min_up_h, fleet.min_down_h) > np.where(has_past, 0.0, fleet.hours.min())
        bound = capped | is_free & (pays | waits | ~fleet.may_stop_at_once)
        return not (self.is_between.any() or (may_switch & bound).any())

    def outage_need_rows(self, uses: Sequence[tuple[int, GridNeed]]) -> tuple[csr_array, Floats, Floats]:
        """matrix·variables ≤ limits, for needs of outages in their periods, each over its largest price.

        Those prices come last.
        """
        supplies = [self.responses.supply(period, need) for period, need in uses]
        scales = np.array([max(np.abs(need.prices).max(), 1e-12) for _, need in uses])
        asked = [need.constant + (need.prices * self.fleet.demand[period]).sum() for period, need in uses]
        width = 4 * self.fleet.shape[1]
        columns = np.array([columns for columns, _ in supplies], dtype=np.int64).reshape(-1, width)
        weights = -np.reshape([weights for _, weights in supplies], (-1, width)) / scales[:, None]
        used = np.nonzero(np.abs(weights) > 1e-9)
        matrix = csr_array((weights[used], (used[0], columns[used])), (len(uses), self.x.count))
        return matrix, -np.array(asked) / scales, scales

    def output_prices(self, multipliers: Floats) -> Floats:
        """(periods, units): what the rules between periods add to the price of active output, in $/MWh."""
        weights = (multipliers * self.is_between) @ self.rows.matrix
        # A MW of output leaves a MW less room for reserve.
        on_reserve = np.where(self.fleet.holds_reserve, np.minimum(weights[self.x.reserve], 0.0), 0.0)
        return (weights[self.x.p] - on_reserve) / (self.fleet.hours[:, None] * self.fleet.base)
