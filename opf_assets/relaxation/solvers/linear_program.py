"""M0, the model without its cones, plus a pool of cuts: what a round solves and what is exported."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import csr_array, vstack

from opf_assets.arrays import Bools, Floats
from opf_assets.relaxation.cuts.families.cost import squared_outputs
from opf_assets.relaxation.cuts.pool import Pool
from opf_assets.relaxation.cutset import Family
from opf_assets.relaxation.model.linear import summed
from opf_assets.relaxation.model.model import Model, Multipliers
from opf_assets.relaxation.solvers.scaling import Scaling, scaled_rows


@dataclass(frozen=True, eq=False)
class LinearProgram:
    """Minimise cost·x + offset, in $/h, with matrix·x ≤ limit (= on the model's equalities) and x in bounds.

    Rows: the model's, then one for each cut. Columns: the model's, then the squares of `squared_outputs`.
    All are scaled: the value in per unit is `column_scale`·x, and a row is `row_factors` times its formula.
    """

    model: Model
    pool: Pool
    scaling: Scaling
    cost: Floats
    offset: float
    matrix: csr_array
    limit: Floats
    lower: Floats
    upper: Floats
    column_scale: Floats
    row_factors: Floats

    def cost_at(self, x: Floats) -> float:
        """The objective at a scaled point, in $/h."""
        return float(self.cost @ x + self.offset)

    def cost_scale(self, x: Floats) -> float:
        """What a relative error is relative to, even where power is free."""
        return max(abs(self.cost_at(x)), self.scaling.least_cost)

    @property
    def solver_cost(self) -> Floats:
        """The cost in units of the usual price, with the margin that solvers are paid for currents."""
        cost = self.cost / self.scaling.money
        cost[: len(self.scaling.margin)] -= self.scaling.margin
        return cost

    def cut_slacks(self, x: Floats) -> Floats:
        """limit − row·x for each cut of the pool, on rows scaled to a largest entry of 1."""
        return (self.limit - self.matrix @ x)[len(self.model.limit) :]

    def revised(self, kept: Bools, new: Pool) -> "LinearProgram":
        """With only these of its cuts, followed by the new ones."""
        parts, limits = [], np.zeros(len(new))
        for family, mine in new.by_family():
            forms, limits[mine] = family.rows(self.model, new.place[mine], new.value[mine])
            parts.append((mine, forms))
        added, factors = scaled_rows(summed(parts, len(new), len(self.cost)), self.column_scale)
        rows = np.concatenate([np.ones(len(self.model.limit), dtype=bool), kept])
        return replace(
            self,
            pool=self.pool[kept] + new,
            matrix=vstack([self.matrix if kept.all() else self.matrix[rows], added], format="csr"),
            limit=np.concatenate([self.limit[rows], limits * factors]),
            row_factors=np.concatenate([self.row_factors[rows], factors]),
        )

    def multipliers(self, duals: Floats) -> Multipliers:
        """Cone and cost cuts need none: the proof uses the cones and costs themselves, which imply them."""
        model, pool = self.model, self.pool
        rows, on_cuts = np.split(duals * self.row_factors, [len(model.limit)])
        thermal = np.zeros((2, len(model.links)), dtype=np.complex128)
        for end, family in enumerate((Family.THERMAL_FROM, Family.THERMAL_TO)):
            mine = pool.family == family
            np.add.at(thermal[end], pool.place[mine], np.maximum(on_cuts[mine], 0.0) * pool.value[mine])
        return Multipliers(rows, thermal[:, model.rated])


def linear_program(model: Model, pool: Pool) -> LinearProgram:
    """The model's linear rows and the pool's cuts, scaled. Cuts stand in for all cones and squares."""
    scaling, variables, squared = Scaling(model), model.variables, squared_outputs(model)
    count = variables.count + len(squared)
    own = model.matrix
    widened = csr_array((own.data, own.indices, own.indptr), shape=(own.shape[0], count))
    columns = np.concatenate([scaling.columns, np.ones(len(squared))])
    matrix, factors = scaled_rows(widened, columns)
    linear_cost = (scaling.linear_cost + scaling.margin) * scaling.money
    linear_cost[variables.squares] = 0.0  # with no cone to hold them; the LP's own squares stand in
    without_cuts = LinearProgram(
        model=model,
        pool=Pool(),
        scaling=scaling,
        cost=np.concatenate([linear_cost, model.grid.costs.quadratic[squared]]),
        offset=scaling.constant_cost,
        matrix=matrix,
        limit=model.limit * factors,
        lower=np.concatenate([variables.lower, np.zeros(len(squared))]) / columns,
        upper=np.concatenate([variables.upper, np.full(len(squared), np.inf)]) / columns,
        column_scale=columns,
        row_factors=factors,
    )
    return without_cuts.revised(np.zeros(0, dtype=bool), pool)
