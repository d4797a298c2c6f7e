"""Several instances' polar models side by side, tied by linear rows on their outputs and on extra columns.

minimise    Σ hours·(an instance's cost, and its relief at a price) + Σ cost·column
subject to  each instance's own constraints, the columns' limits, and lower ≤ A·(outputs, columns) ≤ upper
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np
from scipy.sparse import coo_array, csr_array, diags_array, sparray

from opf_assets.arrays import Floats, Ints
from opf_assets.grid import Instance
from opf_assets.primal.model.linear_rows import LinearRows
from opf_assets.primal.model.polar import PolarModel, free_of_cost

_DENSE_FROM = 100  # tied outputs in the average instance, from which Pardiso is quicker than QDLDL


@dataclass(frozen=True, eq=False)
class Columns:
    """Unknowns that belong to no instance, such as a reserve or the energy in a store."""

    lower: Floats = field(default_factory=lambda: np.zeros(0))
    upper: Floats = field(default_factory=lambda: np.zeros(0))
    cost: Floats = field(default_factory=lambda: np.zeros(0))  # $ for one unit of each

    def __len__(self) -> int:
        return len(self.cost)


@dataclass(frozen=True, eq=False)
class Rows:
    """lower ≤ matrix @ values ≤ upper, where the values are each instance's outputs, and then the columns.

    An instance's outputs are numbered as in `Terms`: the MW of each of `Network.unit_keys`, then their MVAr.
    A unit that is off gives zero. A limit may be infinite, and equal limits make an equation.
    """

    matrix: sparray
    lower: Floats
    upper: Floats

    def __len__(self) -> int:
        return len(self.lower)


@dataclass(frozen=True, eq=False)
class Stack:
    """Instances whose commitment is settled, and what ties them together."""

    instances: Sequence[Instance]
    hours: Sequence[float] | Floats  # the weight of each one's cost. At zero, it need only be feasible
    rows: Rows
    columns: Columns = field(default_factory=Columns)
    # $/MVAh, at which demand may change at every bus: one price for all instances, or one for each.
    relief_price: float | Sequence[float | None] | None = None

    def __post_init__(self) -> None:
        rows, columns, hours = self.rows, self.columns, np.asarray(self.hours)
        if not self.instances or any(instance.decommit for instance in self.instances):
            raise ValueError("a stack needs instances, each with its commitment settled")
        if hours.shape != (len(self.instances),) or not (hours >= 0).all():
            raise ValueError("a stack needs a number of hours, zero or more, for each instance")
        if not (len(rows) == len(rows.upper) and len(columns) == len(columns.lower) == len(columns.upper)):
            raise ValueError("a stack needs two limits for each row and for each column")
        if rows.matrix.shape != (shape := (len(rows), int(self.first_values[-1]) + len(columns))):
            raise ValueError(f"the matrix of this stack's rows must be {shape}, not {rows.matrix.shape}")

    @property
    def first_values(self) -> Ints:
        """Where each instance's outputs begin among the values of `Rows`, and last where the columns do."""
        return np.cumsum([0, *(2 * len(instance.network.unit_keys) for instance in self.instances)])


@dataclass(frozen=True, eq=False)
class Part:
    """One instance's model, and its place among the stack's unknowns and rows."""

    model: PolarModel
    weight: float
    unknowns: slice
    rows: slice


class StackedModel:
    """A `Programme` in $. Its unknowns are each part's and then the columns; its rows end with the ties."""

    seeks_relief = False

    def __init__(self, stack: Stack, screen: bool = True) -> None:
        self.parts = list(_parts(stack, screen))
        self._first_column, self._first_tie = self.parts[-1].unknowns.stop, self.parts[-1].rows.stop
        self.constant = sum(part.weight * part.model.constant for part in self.parts)

        # Solvers see columns and rows of order 1, like outputs in per unit.
        columns, base_mva = stack.columns, stack.instances[0].network.base_mva
        extent = np.maximum(np.abs(columns.lower), np.abs(columns.upper))
        self._column_unit = np.where(extent > 0, np.minimum(extent, base_mva), 1.0)
        self._column_cost = columns.cost * self._column_unit
        own = [[part.model.variables.lower, part.model.variables.upper] for part in self.parts]
        self._box = np.hstack([*own, np.array([columns.lower, columns.upper]) / self._column_unit])
        self._to_values = self._values_by_unknown(stack)
        matrix = csr_array(stack.rows.matrix) @ self._to_values
        largest = abs(matrix).max(axis=1).toarray().ravel() if matrix.nnz else np.zeros(len(stack.rows))
        self.row_unit = np.where(largest > 0, largest, base_mva)  # of each of the stack's rows
        terms = coo_array(diags_array(1 / self.row_unit) @ matrix)
        lower, upper = np.array([stack.rows.lower, stack.rows.upper]) / self.row_unit
        ties = LinearRows(terms.row.astype(np.int64), terms.col.astype(np.int64), terms.data, lower, upper)
        self._carried = ~ties.implied(*self._box)
        self._ties = ties.only(self._carried)
        self.fills_in = len(np.unique(self._ties.column)) > _DENSE_FROM * len(self.parts)

        jacobians, hessians = [], []
        for part in self.parts:
            row, column = part.model.jacobianstructure()
            jacobians.append([part.rows.start + row, part.unknowns.start + column])
            hessians.append(part.unknowns.start + np.array(part.model.hessianstructure()))
        self._jacobian = np.hstack([*jacobians, [self._first_tie + self._ties.row, self._ties.column]])
        self._hessian = np.hstack(hessians)

    def _values_by_unknown(self, stack: Stack) -> csr_array:
        """The matrix that turns the unknowns into the values of `Rows`."""
        first, count = stack.first_values, len(stack.columns)
        values, unknowns = [first[-1] + np.arange(count)], [self._first_column + np.arange(count)]
        units = [self._column_unit]
        for part, instance, start in zip(self.parts, stack.instances, first[:-1], strict=True):
            live = instance.grid.units.rows
            values.append(start + np.append(live, len(instance.network.unit_keys) + live))
            unknowns.append(part.unknowns.start + part.model.variables.output)
            units.append(np.full(2 * len(live), instance.network.base_mva))
        places = np.concatenate(values), np.concatenate(unknowns)
        return csr_array((np.concatenate(units), places), (first[-1] + count, self._first_column + count))

    def point(self, own: Sequence[Floats], columns: Floats | None) -> Floats:
        """The unknowns, from each part's and from the columns, which are otherwise in mid-range."""
        lower, upper = self._box[:, self._first_column :]
        if columns is None:
            boxed, scaled = np.isfinite(upper - lower), np.zeros(len(lower))
            scaled[boxed] = (lower[boxed] + upper[boxed]) / 2
        else:
            scaled = columns / self._column_unit
        return np.concatenate([*own, np.clip(scaled, lower, upper)])

    def columns(self, x: Floats) -> Floats:
        """In their own units, and within their limits."""
        return np.clip(x, *self._box)[self._first_column :] * self._column_unit

    def row_multipliers(self, multipliers: Floats) -> Floats:
        """$ for one unit of each of the stack's rows: positive at its upper limit, negative at its lower."""
        of_rows = np.zeros(len(self._carried))
        of_rows[self._carried] = multipliers[self._first_tie :]
        return of_rows / self.row_unit

    def limits(self) -> Floats:
        own = [[part.model.row_lower, part.model.row_upper] for part in self.parts]
        return np.hstack([self._box, *own, [self._ties.lower, self._ties.upper]])

    def typical_slope(self, x: Floats) -> float:
        slopes = [part.weight * part.model.typical_slope(x[part.unknowns]) for part in self.parts]
        return max(slopes)  # that of an instance without costs says nothing

    def leans_on_relief(self, x: Floats) -> bool:
        return any(part.model.leans_on_relief(x[part.unknowns]) for part in self.parts)

    def objective(self, x: Floats) -> float:
        own = sum(part.weight * part.model.objective(x[part.unknowns]) for part in self.parts)
        return own + float(self._column_cost @ x[self._first_column :])

    def gradient(self, x: Floats) -> Floats:
        own = [part.weight * part.model.gradient(x[part.unknowns]) for part in self.parts]
        return np.concatenate([*own, self._column_cost])

    def constraints(self, x: Floats) -> Floats:
        own = [part.model.constraints(x[part.unknowns]) for part in self.parts]
        return np.concatenate([*own, self._ties.at(x)])

    def jacobianstructure(self) -> tuple[Ints, Ints]:
        return self._jacobian[0], self._jacobian[1]

    def jacobian(self, x: Floats) -> Floats:
        own = [part.model.jacobian(x[part.unknowns]) for part in self.parts]
        return np.concatenate([*own, self._ties.weight])

    def hessianstructure(self) -> tuple[Ints, Ints]:
        return self._hessian[0], self._hessian[1]

    def hessian(self, x: Floats, multipliers: Floats, objective_factor: float) -> Floats:
        own = [
            part.model.hessian(x[part.unknowns], multipliers[part.rows], part.weight * objective_factor)
            for part in self.parts
        ]
        return np.concatenate(own)

    def damping(self) -> Floats:
        return np.concatenate([part.model.damping() for part in self.parts])

    def largest_move(self, step: Floats) -> float:
        return max(part.model.largest_move(step[part.unknowns]) for part in self.parts)


def _parts(stack: Stack, screen: bool) -> Iterator[Part]:
    """An instance of no hours has no cost, and pays for relief as if it lasted one."""
    unknowns = rows = slice(0, 0)
    price = stack.relief_price
    prices = price if isinstance(price, Sequence) else [price] * len(stack.instances)
    for instance, hours, relief_price in zip(stack.instances, stack.hours, prices, strict=True):
        grid = instance.grid if hours else free_of_cost(instance.grid)
        model = PolarModel(grid, screen, relief_price=relief_price)
        unknowns = slice(unknowns.stop, unknowns.stop + model.variables.count)
        rows = slice(rows.stop, rows.stop + len(model.row_lower))
        yield Part(model, float(hours) or 1.0, unknowns, rows)
