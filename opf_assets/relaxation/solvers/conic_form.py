"""The scaled model as a standard conic program: minimise x·Px/2 + q·x with Ax + s = b and s in a cone."""

from dataclasses import dataclass, replace
from functools import cached_property
from math import isqrt

import numpy as np
from scipy.sparse import csr_array, hstack, vstack

from opf_assets.arrays import Bools, Floats, Ints
from opf_assets.relaxation.model.linear import Linear
from opf_assets.relaxation.model.model import Model, Multipliers
from opf_assets.relaxation.proof.lagrangian import Proof, prove
from opf_assets.relaxation.solvers.scaling import Scaling, scaled_rows


@dataclass(frozen=True)
class _Tuning:
    """Of warm starts, and of the multipliers that are stored. Costs and μ are scaled."""

    # Share of the cost. After a larger move other limits bind, so μ grows with its square.
    small_move: float = 0.025
    far_move: float = 5.0  # small moves, beyond which the start is as good as cold
    mu_per_move: float = 2.0  # a start needs about as much complementarity as the move is worth
    # For each p.u. at the worst bus, which has to be carried even if its price is zero.
    mu_per_imbalance: float = 3e-4
    least_mu: float = 1e-5  # about where a solve ends
    most_mu: float = 0.5  # half a cold start's
    trace: float = 1e-4  # times its slack: a smaller multiplier is only what an interior point leaves behind
    sparse_loss: float = 1e-8  # share of the bound that dropping those may cost


_TUNING = _Tuning()


@dataclass(frozen=True)
class ConeGroup:
    """So many cones of one kind and size."""

    dimension: int
    count: int
    hermitian: bool = False  # positive semidefinite matrices of order √dimension; else second-order cones


@dataclass(frozen=True, eq=False)
class ConicProgram:
    """Rows: equalities, inequalities, then each group of cones, one component after another."""

    curvature: Floats  # the diagonal of P
    cost: Floats
    matrix: csr_array
    limit: Floats
    equality_count: int
    inequality_count: int
    cone_groups: tuple[ConeGroup, ...]
    link_columns: Ints  # (3, links): p, q and ℓ
    link_rows: Ints  # the equality that each link has to itself

    @property
    def inequalities(self) -> slice:
        """The rows whose slacks must not be negative."""
        return slice(self.equality_count, self.equality_count + self.inequality_count)

    @property
    def degree(self) -> int:
        """The ν with s·z = ν·μ on the central path: 1 for an inequality or a cone, and a matrix's order."""
        cones = (
            group.count * (isqrt(group.dimension) if group.hermitian else 1) for group in self.cone_groups
        )
        return self.inequality_count + sum(cones)

    def by_cone(self, values: np.ndarray) -> list[np.ndarray]:
        """For each group, a view (dimension, number of cones) of values that are given for every row."""
        views, start = [], self.inequalities.stop
        for group in self.cone_groups:
            stop = start + group.dimension * group.count
            views.append(values[start:stop].reshape(group.dimension, group.count))
            start = stop
        return views

    def cone_rows(self) -> list[Ints]:
        """For each group, the numbers of its rows, as (dimension, number of cones)."""
        return self.by_cone(np.arange(len(self.limit)))

    def imbalance(self, point: "Point") -> tuple[float, float]:
        """What the equalities' residuals are worth at the point's prices, and the largest of them."""
        missed = np.abs(self.matrix @ point.x - self.limit)[: self.equality_count]
        return float(np.abs(point.z[: len(missed)]) @ missed), float(missed.max(initial=0.0))

    def rows_within(self, columns: Bools) -> Bools:
        """The rows and whole cones that involve no other variables."""
        weight_outside = abs(self.matrix) @ ~columns
        rows: Bools = weight_outside == 0
        for cones in self.by_cone(rows):
            cones[:] = cones.all(axis=0)
        return rows

    def restricted(self, kept: Bools) -> "ConicProgram":
        """Only these rows, among which are only whole cones."""
        if kept.all():
            return self
        groups = zip(self.cone_groups, self.by_cone(kept), strict=True)
        return replace(
            self,
            matrix=self.matrix[np.flatnonzero(kept)],
            limit=self.limit[kept],
            equality_count=int(kept[: self.equality_count].sum()),
            inequality_count=int(kept[self.inequalities].sum()),
            cone_groups=tuple(replace(group, count=int(mine[0].sum())) for group, mine in groups),
        )

    def elastic(self, rows: Ints, prices: Floats) -> "ConicProgram":
        """With no cost but that of missing these equalities. The misses' signs are the last inequalities."""
        count, (height, width), split = 2 * len(rows), self.matrix.shape, self.inequalities.stop
        misses = csr_array(
            (np.repeat([1.0, -1.0], len(rows)), (np.tile(rows, 2), np.arange(count))), (height, count)
        )
        matrix = hstack([self.matrix, misses], format="csr")
        signs = -Linear.of(width + np.arange(count)).matrix(width + count)
        return replace(
            self,
            curvature=np.zeros(width + count),
            cost=np.concatenate([np.zeros(width), prices, prices]),
            matrix=vstack([matrix[:split], signs, matrix[split:]], format="csr"),
            limit=np.insert(self.limit, split, np.zeros(count)),
            inequality_count=self.inequality_count + count,
        )

    def extended(self, groups: list[tuple[ConeGroup, csr_array]]) -> "ConicProgram":
        """With more cones, each group given by the matrix that takes x to its entries."""
        matrix = vstack([self.matrix, *(-entries for _, entries in groups)], format="csr")
        limit = np.pad(self.limit, (0, matrix.shape[0] - len(self.limit)))
        return replace(
            self, matrix=matrix, limit=limit, cone_groups=(*self.cone_groups, *(g for g, _ in groups))
        )


@dataclass(frozen=True, eq=False)
class Point:
    """Scaled variables, and a multiplier for each row of the program."""

    x: Floats
    z: Floats


class ConicForm:
    """The program of a model, and the way back from its multipliers to the model's."""

    def __init__(self, model: Model) -> None:
        self.model, self.scaling = model, Scaling(model)
        variables, columns = model.variables, self.scaling.columns
        matrix, self.row_factors = scaled_rows(model.matrix, columns)
        limit = model.limit * self.row_factors

        # The cones and rows bound the other variables.
        boxed = np.r_[variables.voltages, variables.outputs, variables.shares]
        pinned = variables.lower[boxed] == variables.upper[boxed]
        self.fixed = boxed[pinned]
        self.capped = boxed[~pinned & np.isfinite(variables.upper[boxed])]
        self.floored = boxed[~pinned & np.isfinite(variables.lower[boxed])]
        parts = [
            (Linear.of(self.fixed).matrix(variables.count), variables.upper[self.fixed]),
            (matrix, limit),
            (Linear.of(self.capped).matrix(variables.count), variables.upper[self.capped]),
            (-Linear.of(self.floored).matrix(variables.count), -variables.lower[self.floored]),
            *self._link_cones(),
            *self._thermal_cones(),
            *self._square_cones(),
        ]
        self.model_rows = slice(len(self.fixed), len(self.fixed) + len(limit))
        equality_count = len(self.fixed) + model.equality_count
        first_drop = len(self.fixed) + model.row_blocks["branch.drop"].span.start
        cone_groups = [ConeGroup(4, len(model.links)), ConeGroup(3, 2 * len(model.rated))]
        if len(variables.squared):
            cone_groups.append(ConeGroup(3, len(variables.squared)))
        self.program = ConicProgram(
            curvature=2 * self.scaling.quadratic_cost,
            cost=self.scaling.linear_cost,
            matrix=vstack([part for part, _ in parts], format="csr"),
            limit=np.concatenate([limits for _, limits in parts]),
            equality_count=equality_count,
            inequality_count=self.model_rows.stop - equality_count + len(self.capped) + len(self.floored),
            cone_groups=tuple(cone_groups),
            link_columns=np.array([model.links.p_columns, model.links.q_columns, model.links.l_columns]),
            link_rows=first_drop + np.arange(len(model.links)),
        )

    @cached_property
    def branch_limits(self) -> slice:
        """The rows of the limits on currents and angles."""
        blocks, first = self.model.row_blocks, self.model_rows.start
        return slice(
            first + blocks["branch.current_from"].span.start, first + blocks["branch.lifted_low"].span.stop
        )

    def _link_cones(self) -> list[tuple[csr_array, Floats]]:
        """(u + ℓ′, u − ℓ′, 2p′, 2q′)/2 lies in the second-order cone."""
        links = self.model.links
        components = (0.5 * (links.u + links.ell), 0.5 * (links.u - links.ell), links.p, links.q)
        return [(-forms.matrix(self.model.variables.count), np.zeros(len(links))) for forms in components]

    def _thermal_cones(self) -> list[tuple[csr_array, Floats]]:
        """(1, P/rating, Q/rating) lies in the second-order cone."""
        flows, ends = self.model.end_flows, 2 * len(self.model.rated)
        by_row = np.repeat(np.tile(self.model.links.rating[self.model.rated], 4), np.diff(flows.indptr))
        data = -flows.data * self.scaling.columns[flows.indices] / by_row
        return [
            (csr_array((ends, flows.shape[1])), np.ones(ends)),
            (csr_array((data, flows.indices, flows.indptr), flows.shape), np.zeros(2 * ends)),
        ]

    def _square_cones(self) -> list[tuple[csr_array, Floats]]:
        """(share + square, share − square, 2·output)/2 lies in the second-order cone."""
        variables = self.model.variables
        if len(variables.squared) == 0:
            return []
        share, square = variables.share[variables.share_of[variables.squared]], variables.square
        components = (0.5 * (share + square), 0.5 * (share - square), variables.output[variables.squared])
        return [(-forms.matrix(variables.count), np.zeros(len(square))) for forms in components]

    def multipliers(self, z: Floats) -> Multipliers:
        """The program's scaled multipliers as the model's, in $/h per unit."""
        _, on_p, on_q = self.program.by_cone(z)[1] * self.scaling.money
        thermal = -(on_p + 1j * on_q).reshape(2, -1) / self.model.links.rating[self.model.rated]
        return Multipliers(z[self.model_rows] * self.row_factors * self.scaling.money, thermal)

    def sparse_proof(self, point: Point) -> Proof:
        """An interior point leaves a trace of a multiplier on every slack limit. Zeros store far smaller."""
        program, z, limits = self.program, point.z.copy(), self.branch_limits
        slack, thermal = program.limit - program.matrix @ point.x, program.cone_rows()[1]
        z[limits] = np.where(z[limits] < _TUNING.trace * slack[limits], 0.0, z[limits])
        spare_rating = 1 - np.hypot(*slack[thermal[1:]])
        idle_cones = z[thermal[0]] < _TUNING.trace * spare_rating
        z[thermal[:, idle_cones]] = 0.0
        sparse, full = (prove(self.model, self.multipliers(values)) for values in (z, point.z))
        return sparse if sparse.value >= full.value - _TUNING.sparse_loss * abs(full.value) else full

    def point(self, x: Floats, proof: Proof, further: Floats | None = None) -> Point:
        """x with the multipliers of a proof, and those that it implies for the cones and the bounds.

        `further` are the multipliers of the cones by which the program was extended.
        """
        program, model, money = self.program, self.model, self.scaling.money
        z, (link_rows, thermal_rows, *other_rows) = np.zeros(len(program.limit)), program.cone_rows()
        if further is not None:
            z[-len(further) :] = further
        z[self.model_rows] = proof.multipliers.rows / (self.row_factors * money)
        thermal = -(proof.multipliers.thermal * model.links.rating[model.rated]).ravel() / money
        z[thermal_rows] = np.abs(thermal), thermal.real, thermal.imag
        weight = proof.tangent_weights * model.links.flow_scale**2 / money
        tangent = proof.tangents / model.links.flow_scale
        square = np.abs(tangent) ** 2
        z[link_rows] = weight * np.array([square + 1, square - 1, -2 * tangent.real, -2 * tangent.imag])
        if len(model.variables.squared):
            weight, best = program.cost[model.variables.squares], proof.outputs[model.variables.squared]
            z[other_rows[0]] = weight * np.array([best**2 + 1, best**2 - 1, -2 * best])
        gradient = program.curvature * x + program.cost + program.matrix.T @ z
        z[: len(self.fixed)] = -gradient[self.fixed]
        on_bounds = np.concatenate([-gradient[self.capped], gradient[self.floored]])
        z[self.model_rows.stop : program.inequalities.stop] = np.maximum(on_bounds, 0.0)
        return Point(x, z)

    def displacement(self, point: Point) -> tuple[float, float]:
        """How far another instance's solution is from this one's: in scaled cost, and in its worst row.

        New loads show in the equalities. New `Terms` leave those alone: their rows cut the point off, and
        their prices press outputs towards limits at which they do not stand.
        """
        moved, worst = self.program.imbalance(point)
        if not self.model.instance.conditions.terms:
            return moved, worst
        slack = self.program.limit - self.program.matrix @ point.x
        excess = np.maximum(-slack[self.model_rows][self.model.row_blocks["term.row"].span], 0.0)
        bounds = slice(self.model_rows.stop, self.program.inequalities.stop)
        pressed = point.z[bounds] @ np.abs(slack[bounds])
        return float(moved + excess.sum() + pressed), float(excess.max(initial=worst))

    def centring(self, point: Point) -> float:
        """The μ of a warm start: the further the instance has moved, the deeper inside the cones."""
        moved, worst = self.displacement(point)
        far = np.clip(moved / (_TUNING.small_move * self.size(point.x)), 1.0, _TUNING.far_move) ** 2
        for_cost = _TUNING.mu_per_move * far * moved / self.program.degree
        for_imbalance = _TUNING.mu_per_imbalance * worst**2 / (1 + worst)
        return float(np.clip(for_cost + for_imbalance, _TUNING.least_mu, _TUNING.most_mu))

    def cost_at(self, x: Floats) -> float:
        """The program's objective at a scaled point, in $/h."""
        objective = (self.program.curvature * x / 2 + self.program.cost) @ x
        return float(self.scaling.money * objective + self.scaling.constant_cost)

    def cost_scale(self, x: Floats) -> float:
        """What a relative error is relative to, even where power is free."""
        return max(abs(self.cost_at(x)), self.scaling.least_cost)

    def size(self, x: Floats) -> float:
        """The same, in the program's units."""
        return self.cost_scale(x) / self.scaling.money
