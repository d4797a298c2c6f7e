"""Small programs whose rows and cost are at most quadratic, for HiGHS or Ipopt."""

import cyipopt
import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp

ONE = 0  # the variable that is fixed at 1, so that every term is a weight times two variables


class Program:
    """A term is (weight, variable) or (weight, variable, variable). Row 0 is the cost."""

    def __init__(self):
        self.lower, self.upper, self.start = [1.0], [1.0], [1.0]
        self._terms, self._limits = [], [(-np.inf, np.inf)]

    def copy(self):
        twin = Program()
        vars(twin).update({name: list(values) for name, values in vars(self).items()})
        return twin

    def variable(self, lower=-np.inf, upper=np.inf, start=0.0):
        self.lower.append(lower)
        self.upper.append(upper)
        self.start.append(start)
        return len(self.start) - 1

    def pay(self, *terms):
        self._add(0, terms)

    def require(self, terms, lower=-np.inf, upper=np.inf):
        if lower > -np.inf or upper < np.inf:
            self._add(len(self._limits), terms)
            self._limits.append((lower, upper))

    def _add(self, row, terms):
        self._terms += [(row, *term, ONE)[:4] for term in terms if term[0]]

    def solve(self):
        """The cost and the point, or None. Ipopt runs only if the linear rows alone admit a point."""
        row, weight, first, second = np.array([(0, 0.0, ONE, ONE), *self._terms]).T
        row, first, second = row.astype(int), first.astype(int), second.astype(int)
        lower, upper = np.array(self._limits).T
        curved = np.isin(np.arange(len(lower)), row[second != ONE])
        matrix = np.zeros((len(lower), len(self.start)))
        np.add.at(matrix, (row, first), weight)
        rows = LinearConstraint(matrix[~curved], lower[~curved], upper[~curved])
        cost = np.zeros(len(self.start)) if curved.any() else matrix[0]
        linear = milp(cost, constraints=rows, bounds=Bounds(self.lower, self.upper))
        if linear.status == 2:
            return None
        assert linear.success, linear.message
        if not curved.any():
            return linear.fun, linear.x
        return self._by_ipopt(_Quadratics(row, weight, first, second, matrix.shape), lower[1:], upper[1:])

    def _by_ipopt(self, functions, lower, upper):
        solver = cyipopt.Problem(len(self.start), len(lower), functions, self.lower, self.upper, lower, upper)
        options = {"print_level": 0, "sb": "yes", "tol": 1e-8, "max_iter": 150, "bound_relax_factor": 1e-10}
        for name, value in (
            options | {"mu_strategy": "adaptive", "expect_infeasible_problem": "yes"}
        ).items():
            solver.add_option(name, value)
        point, _ = solver.solve(np.clip(self.start, self.lower, self.upper))
        values = functions.constraints(point)
        if (np.maximum(lower - values, values - upper) < 1e-7 * np.maximum(np.abs(values), 1)).all():
            return functions.objective(point), point
        return None


class _Quadratics:
    """Ipopt's callbacks."""

    def __init__(self, row, weight, first, second, shape):
        self._row, self._weight, self._first, self._second, self._shape = row, weight, first, second, shape
        both = np.column_stack([np.tile(row, 2), np.append(first, second)])
        self._entries, self._entry = np.unique(both, axis=0, return_inverse=True)
        self._in_cost = self._entries[:, 0] == 0
        pairs = np.column_stack([np.maximum(first, second), np.minimum(first, second)])
        self._pairs, self._pair = np.unique(pairs, axis=0, return_inverse=True)

    def _values(self, x):
        return np.bincount(self._row, self._weight * x[self._first] * x[self._second], self._shape[0])

    def _derivatives(self, x):
        return np.bincount(
            self._entry, np.append(self._weight * x[self._second], self._weight * x[self._first])
        )

    def objective(self, x):
        return self._values(x)[0]

    def constraints(self, x):
        return self._values(x)[1:]

    def gradient(self, x):
        return np.bincount(self._entries[self._in_cost, 1], self._derivatives(x)[self._in_cost], len(x))

    def jacobianstructure(self):
        return (self._entries[~self._in_cost] - [1, 0]).T

    def jacobian(self, x):
        return self._derivatives(x)[~self._in_cost]

    def hessianstructure(self):
        return self._pairs.T

    def hessian(self, x, multipliers, on_cost):
        factor = np.append(on_cost, multipliers)[self._row] * np.where(self._first == self._second, 2, 1)
        return np.bincount(self._pair, self._weight * factor)
