"""The ACOPF in polar form, as the callbacks that its solvers ask for.

It is the model of PGLib-OPF (Babaeinejadsarookolaee and others, arXiv:1908.02788), and MATPOWER's extras.

Rows, in per unit:
  active, then reactive balance   Σ flows + shunt − Σ outputs + relief = −demand
  thermal limits                  |S|²/(2U) ≤ U/2, scaled so that a small excess is one of |S|
  linear rows                     see `linear_rows`

The objective is the cost in $/h. With relief, generation is free and the objective is the relief in MVA.
With a price on relief, it is the cost and the relief together, in $/h.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from opf_assets.arrays import Bools, Floats, Ints
from opf_assets.grid import LiveGrid
from opf_assets.grid.costs import Costs, Segments
from opf_assets.primal.model.flows import FIRST, SECOND, Ends, Flows
from opf_assets.primal.model.linear_rows import linear_rows
from opf_assets.primal.model.variables import Variables

_LOSSLESS = 0.01  # the damping of what has no losses
_SOME_RELIEF = 1e-5  # per unit: more than a barrier leaves of a zero near the end
_TIE_BREAK = 1e-4  # $/h for an output of 1 per unit. The bound is the cost without it


class _Pattern:
    """The places of a sparse matrix that is given as blocks of terms. Terms in one place add up."""

    def __init__(self, blocks: Sequence[tuple[Ints, Ints]], width: int) -> None:
        places = np.concatenate([(rows * width + columns).ravel() for rows, columns in blocks])
        distinct, self._slot = np.unique(places, return_inverse=True)
        self.structure: tuple[Ints, Ints] = np.divmod(distinct, width)

    def values(self, *blocks: Floats) -> Floats:
        return np.bincount(self._slot, np.concatenate([block.ravel() for block in blocks])).astype(float)


def free_of_cost(grid: LiveGrid) -> LiveGrid:
    """The same limits, with outputs that cost nothing."""
    free, segments = np.zeros(2 * len(grid.units)), Segments(np.zeros(0, np.int64), np.zeros(0), np.zeros(0))
    return replace(grid, costs=Costs(free, free, free, (), segments))


def _interchangeable(grid: LiveGrid) -> Bools:
    """Outputs without a limit that share a balance. Left alone, they can run off in opposite directions."""
    units = grid.units
    row = np.concatenate([units.bus, len(grid.buses) + units.bus])
    unlimited = np.isinf(units.upper - units.lower)
    return unlimited & (np.bincount(row, unlimited)[row] > 1)


class PolarModel:
    """The `Programme` of one instance."""

    fills_in = False

    def __init__(
        self, grid: LiveGrid, screen: bool = False, relief: bool = False, relief_price: float | None = None
    ) -> None:
        """`screen` leaves out the angle limits that ratings imply, often a quarter of Ipopt's work.

        `relief` seeks the least relief, whatever the cost. A `relief_price`, in $/MVAh, keeps the cost.
        """
        self.grid = grid = free_of_cost(grid) if relief else grid
        self.seeks_relief, self.constant = relief, grid.costs.constant
        self.has_relief = relief or relief_price is not None
        self._relief_cost = grid.base_mva * (1.0 if relief_price is None else relief_price)
        self.variables = variables = Variables(grid, self.has_relief)
        self._ends = ends = Ends.of(grid.branches)
        self._linear = linear_rows(grid, variables, screen)
        self._rated = np.flatnonzero(np.isfinite(ends.rating))
        self._rating = ends.rating[self._rated]
        buses = grid.buses
        self._shunt = np.array([buses.gs, -buses.bs])
        relieved = np.arange(2 * len(buses) if self.has_relief else 0)
        # Outputs and relief: the unknowns that enter one balance each, with a sign.
        self._draw = np.concatenate([variables.output, variables.relief])
        self._draw_row = np.concatenate([grid.units.bus, len(buses) + grid.units.bus, relieved, relieved])
        self._draw_sign = np.repeat([-1.0, 1.0, -1.0], [len(variables.output), len(relieved), len(relieved)])
        self._end_row = np.concatenate([ends.bus, len(buses) + ends.bus])
        self._quadratic = grid.costs.quadratic + _TIE_BREAK * _interchangeable(grid)
        demand = np.concatenate([buses.pd, buses.qd])
        self.row_lower = np.concatenate([-demand, np.full(len(self._rated), -np.inf), self._linear.lower])
        self.row_upper = np.concatenate([-demand, self._rating / 2, self._linear.upper])

        pair = np.array([ends.bus, ends.far_bus])
        local = np.vstack([variables.angle[pair], variables.magnitude[pair]])
        self._jacobian = self._jacobian_pattern(local)
        self._hessian = self._hessian_pattern(local)
        # On a branch from a bus to itself, both halves of a mixed derivative fall on the diagonal.
        self._multiplicity = 1.0 + ((local[FIRST] == local[SECOND]) & (FIRST != SECOND)[:, None])
        self._latest: tuple[Floats, Flows] | None = None

    def limits(self, decided: Floats | None = None) -> Floats:
        """(2, unknowns and rows): the lower and the upper. `decided` sets each share to 0 or 1, or is NaN."""
        variables, linear = self.variables, self._linear
        limits = np.hstack([[variables.lower, variables.upper], [self.row_lower, self.row_upper]])
        if decided is not None:
            limits[:, variables.share] = np.where(np.isnan(decided), [[0.0], [1.0]], decided)
            off = np.isin(variables.shares.of_output, np.flatnonzero(decided == 0))
            stopped = np.append(variables.output[off], variables.curve[off[self.grid.costs.curve_outputs]])
            limits[:, stopped] = 0.0
            # The rows of a unit that is off would leave no interior.
            of_stopped = np.isin(np.arange(len(linear)), linear.row[np.isin(linear.column, stopped)])
            idle = np.flatnonzero(of_stopped & linear.implied(*limits))
            limits[:, limits.shape[1] - len(linear) + idle] = [[-np.inf], [np.inf]]
        return limits

    def typical_slope(self, x: Floats) -> float:
        """The price of relief if there is any, which dwarfs the costs. Else the median marginal cost."""
        if self.has_relief:
            return self._relief_cost
        slopes = np.abs(self.gradient(x))
        slopes = slopes[slopes > 1]  # 1 is that of a curve that costs nothing
        return float(np.median(slopes)) if len(slopes) else 1.0

    def leans_on_relief(self, x: Floats) -> bool:
        added, removed = x[self.variables.relief].reshape(2, -1)
        return self.seeks_relief or bool((np.abs(added - removed) > _SOME_RELIEF).any())

    def objective(self, x: Floats) -> float:
        """Without the constant of the cost."""
        costs, outputs = self.grid.costs, x[self.variables.output]
        curves = self.variables.curve_unit @ x[self.variables.curve]
        relief = self._relief_cost * x[self.variables.relief].sum()
        shares = self.variables.shares.cost(outputs, x[self.variables.share])
        return float((self._quadratic * outputs + costs.linear) @ outputs + curves + shares + relief)

    def gradient(self, x: Floats) -> Floats:
        costs, variables = self.grid.costs, self.variables
        gradient = np.zeros(variables.count)
        gradient[variables.output] = 2 * self._quadratic * x[variables.output] + costs.linear
        gradient[variables.curve] = variables.curve_unit
        by_output, by_share = variables.shares.gradient(x[variables.output], x[variables.share])
        gradient[variables.share] = by_share
        gradient[variables.output[variables.shares.outputs]] += by_output
        gradient[variables.relief] = self._relief_cost
        return gradient

    def constraints(self, x: Floats) -> Floats:
        power = self._flows(x).power
        balance = (self._shunt * x[self.variables.magnitude] ** 2).ravel()
        balance += np.bincount(self._end_row, np.concatenate([power.real, power.imag]), len(balance))
        balance += np.bincount(self._draw_row, self._draw_sign * x[self._draw], len(balance))
        thermal = np.abs(power[self._rated]) ** 2 / (2 * self._rating)
        return np.concatenate([balance, thermal, self._linear.at(x)])

    def jacobianstructure(self) -> tuple[Ints, Ints]:
        return self._jacobian.structure

    def _jacobian_pattern(self, local: Ints) -> _Pattern:
        variables, bus_count = self.variables, len(self.grid.buses)
        balance, thermal, linear = self._by_block(np.arange(len(self.row_lower)))
        blocks = [
            (self._ends.bus, local),
            (bus_count + self._ends.bus, local),
            (balance, variables.magnitude),
            (self._draw_row, self._draw),
            (thermal, local[:, self._rated]),
            (linear[self._linear.row], self._linear.column),
        ]
        return _Pattern(blocks, variables.count)

    def jacobian(self, x: Floats) -> Floats:
        flows = self._flows(x)
        return self._jacobian.values(
            flows.gradient.real,
            flows.gradient.imag,
            2 * self._shunt * x[self.variables.magnitude],
            self._draw_sign,
            (flows.power.conj() * flows.gradient).real[:, self._rated] / self._rating,
            self._linear.weight,
        )

    def hessianstructure(self) -> tuple[Ints, Ints]:
        return self._hessian.structure

    def _hessian_pattern(self, local: Ints) -> _Pattern:
        variables = self.variables
        blocks = [
            (np.maximum(local[FIRST], local[SECOND]), np.minimum(local[FIRST], local[SECOND])),
            (variables.magnitude, variables.magnitude),
            (variables.output, variables.output),
            (variables.share, np.vstack([variables.output[variables.shares.outputs], variables.share])),
        ]
        return _Pattern(blocks, variables.count)

    def hessian(self, x: Floats, multipliers: Floats, objective_factor: float) -> Floats:
        """The lower triangle of the Hessian of the Lagrangian."""
        flows, (balance, thermal, _) = self._flows(x), self._by_block(multipliers)
        on_square = np.zeros(len(flows.power))  # the weight of |S|²/2
        on_square[self._rated] = thermal / self._rating
        on_power = (balance[0] - 1j * balance[1])[self._ends.bus] + on_square * flows.power.conj()
        real, imag = flows.gradient.real, flows.gradient.imag
        outer = real[FIRST] * real[SECOND] + imag[FIRST] * imag[SECOND]
        return self._hessian.values(
            (flows.hessian(on_power) + on_square * outer) * self._multiplicity,
            2 * (balance * self._shunt).sum(axis=0),
            2 * objective_factor * self._quadratic,
            objective_factor * self.variables.shares.hessian(),
        )

    def damping(self) -> Floats:
        """A convex quadratic form of the voltages, in the Hessian's pattern: about that of the losses.

        Losses are what makes the problem concave where prices are negative, so this mends it with the least
        change to other directions.
        """
        mutual = self._ends.mutual
        across = np.kron(np.eye(2), [[1.0, -1.0], [-1.0, 1.0]])[FIRST, SECOND]
        return self._hessian.values(
            np.outer(across, np.abs(mutual.real) + _LOSSLESS * np.abs(mutual)) / 2 * self._multiplicity,
            np.full(len(self.variables.magnitude), _LOSSLESS),
            np.full(len(self.variables.output), _LOSSLESS**2),
            np.outer([0.0, 0.0, _LOSSLESS**2], np.ones(len(self.variables.share))),
        )

    def largest_move(self, step: Floats) -> float:
        """Of a voltage magnitude, or of the angle across a branch."""
        angle = step[self.variables.angle]
        moves = np.concatenate(
            [angle[self._ends.bus] - angle[self._ends.far_bus], step[self.variables.magnitude]]
        )
        return float(np.abs(moves).max(initial=0.0))

    def prices(self, multipliers: Floats) -> Floats:
        """(2, buses): the cost of one more MW, and of one more MVAr, of demand, in $/h."""
        return self._by_block(multipliers)[0] / self.grid.base_mva

    def _by_block(self, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        balances = 2 * len(self.grid.buses)
        first_linear = balances + len(self._rated)
        return rows[:balances].reshape(2, -1), rows[balances:first_linear], rows[first_linear:]

    def _flows(self, x: Floats) -> Flows:
        """Ipopt asks for values, Jacobian and Hessian at the same point, so the latest flows are kept."""
        if self._latest is None or not np.array_equal(self._latest[0], x):
            self._latest = x.copy(), Flows(self._ends, x[self.variables.angle], x[self.variables.magnitude])
        return self._latest[1]
