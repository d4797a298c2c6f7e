"""The relaxation of one instance, in per unit and $/h. Every solver and the certificate read this one model.

Minimise the cost subject to the linear rows, the bounds, p² + q² ≤ uℓ on each link, and
P² + Q² ≤ rating² at both ends of each rated branch. This is the i2 relaxation of Bienstock and Villagra
(arXiv:2403.08800), in the variables of Farivar and Low, "Branch Flow Model: Relaxations and Convexification"
(arXiv:1204.4865).
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array, vstack

from opf_assets.arrays import Bools, Complexes, Floats, Ints
from opf_assets.grid import Instance
from opf_assets.relaxation.cutset import CliqueCuts, CutSet
from opf_assets.relaxation.model import clique, constraints, hull
from opf_assets.relaxation.model.injection import injection_limits
from opf_assets.relaxation.model.links import Links, Pairs, pairs_joining
from opf_assets.relaxation.model.ranges import Ranges
from opf_assets.relaxation.model.spurs import Spurs
from opf_assets.relaxation.model.variables import Variables

ENDS = ("from", "to")


@dataclass(frozen=True, eq=False)
class Block:
    """A run of rows or columns, named "table.quantity", with the table row that each belongs to."""

    name: str
    elements: Ints
    span: slice

    @property
    def table(self) -> str:
        """What `elements` are rows of."""
        return self.name.partition(".")[0]


@dataclass(frozen=True, eq=False)
class Multipliers:
    """In $/h per unit: one for each of a model's rows, and a complex one for each rated end."""

    rows: Floats
    thermal: Complexes  # (2, rated branches): m at each end adds Re(m)·P + Im(m)·Q − |m|·rating


class Model:
    """The rows matrix·x ≤ limit, of which the first `equality_count` are equalities, on `variables`.

    `row_blocks` says where each named constraint lies, and `magnitude` bounds each row's terms.
    """

    def __init__(
        self,
        instance: Instance,
        cliques: CliqueCuts | None = None,
        pairs: Pairs | None = None,
        ranges: Ranges | None = None,
    ) -> None:
        """`cliques` must all apply to the instance. `pairs`, if given, must cover them.

        With `ranges`, it is a model of the dispatches within them, and it limits the buses' currents.
        """
        grid = instance.grid if ranges is None else ranges.applied(instance.grid)
        self.instance, self.grid, self.ranges = instance, grid, ranges
        self.cliques = CliqueCuts() if cliques is None else cliques
        self.clique_members = members = clique.live_members(instance, self.cliques)
        if pairs is None:
            row, first, second = clique.member_pairs(members)
            pairs = pairs_joining(grid, members[row, first], members[row, second])
        self.links = links = Links(grid, pairs)
        self.variables = variables = Variables(grid, links)
        self.rated = np.flatnonzero(np.isfinite(links.rating))
        self.spurs = Spurs(grid, links)
        shares = hull.share_limits(grid, variables) if len(variables.shared) else []
        currents = [] if ranges is None else injection_limits(grid, ranges, links, variables)
        self._stack(
            *constraints.power_balance(grid, links, variables),
            *constraints.voltage_drop(grid, links, variables),
            *constraints.parallel_branches(grid, links, variables),
            *constraints.reference_angles(grid, links, variables),
            *constraints.current_limits(grid, links, variables),
            constraints.spur_limits(grid, links, self.spurs, variables),
            *constraints.angle_limits(grid, links, variables),
            *constraints.lifted_angle_limits(grid, links, variables),
            *(constraints.unit_coupling(grid, coupling, variables) for coupling in grid.units.couplings),
            constraints.output_rows(grid, variables),
            constraints.cost_segments(grid, variables),
            *shares,
            *currents,
            clique.rows(members, self.cliques.weights, links, variables),
        )

    def _stack(self, *parts: constraints.Rows) -> None:
        ordered = sorted(parts, key=lambda rows: not rows.equality)
        self.matrix: csr_array = vstack([rows.matrix for rows in ordered], format="csr")
        self.limit = np.concatenate([rows.limit for rows in ordered])
        self.magnitude = np.concatenate([rows.magnitude for rows in ordered])
        self.equality_count = sum(len(rows.limit) for rows in ordered if rows.equality)
        self.row_blocks = consecutive_blocks([(rows.name, rows.elements) for rows in ordered])

    @cached_property
    def column_blocks(self) -> dict[str, Block]:
        """Where each named variable lies among the columns."""
        grid, pairs = self.grid, np.arange(len(self.links.pairs))
        side, squared = np.divmod(self.variables.squared, max(len(grid.units), 1))
        tables = (("branch", grid.branches.rows), ("pair", pairs))
        return consecutive_blocks(
            [
                ("bus.v", grid.buses.rows),
                *((f"{table}.{name}", rows) for name in "pql" for table, rows in tables),
                ("unit.p", grid.units.rows),
                ("unit.q", grid.units.rows),
                ("curve.cost", np.arange(len(grid.costs.curves))),
                ("unit.share", grid.units.rows[self.variables.shared]),
                ("unit.perspective_p", grid.units.rows[squared[side == 0]]),
                ("unit.perspective_q", grid.units.rows[squared[side == 1]]),
            ]
        )

    @cached_property
    def proving(self) -> Bools:
        """By row: False for those that only solvers need, as proofs read curves and commitments directly."""
        proving = np.ones(len(self.limit), dtype=bool)
        for name, block in self.row_blocks.items():
            proving[block.span] = not name.startswith(("segment.", "unit.share_"))
        return proving

    @cached_property
    def corners(self) -> Floats:
        """(2, curves, points): the power and the cost at each curve's breakpoints and finite limits."""
        costs = self.grid.costs
        limits = self.variables.running[:, costs.curve_outputs]
        inner = np.clip(costs.points[0].T, *limits)
        power = np.vstack([inner, np.where(np.isfinite(limits), limits, inner[0])])
        return np.array([power.T, costs.on_curves(power).T])

    @cached_property
    def transposed(self) -> csr_array:
        """Of the rows, and below them the flows at the rated ends."""
        return vstack([self.matrix, self.end_flows], format="csr").T

    @cached_property
    def end_flows(self) -> csr_array:
        """P at the from ends of the rated branches, then at their to ends; then Q likewise."""
        forms = [self.links.flows[end][side][self.rated] for side in (0, 1) for end in ENDS]
        return vstack([form.matrix(self.variables.count) for form in forms], format="csr")

    @cached_property
    def end_flow_magnitude(self) -> Floats:
        """For each row of `end_flows`, the largest size of its terms before any cancel."""
        return abs(self.end_flows) @ self.variables.reach

    @cached_property
    def output_magnitudes(self) -> csr_array:
        """For each output, the size of its coefficient in each row."""
        return abs(self.matrix[:, self.variables.outputs]).T.tocsr()

    @cached_property
    def longest_column(self) -> int:
        """The most rows that one variable enters, and so the most terms in a reduced cost."""
        return int(np.bincount(self.matrix.indices).max(initial=0))

    @property
    def prices(self) -> slice:
        """The balance rows: active, then reactive."""
        return slice(2 * len(self.grid.buses))

    @cached_property
    def output_prices(self) -> Ints:
        """The balance row of each output."""
        return np.concatenate([self.grid.units.bus, self.grid.units.bus + len(self.grid.buses)])

    def no_multipliers(self) -> Multipliers:
        """All zero, and the caller's to fill."""
        return Multipliers(np.zeros(len(self.limit)), np.zeros((2, len(self.rated)), dtype=np.complex128))


def model_with(instance: Instance, cuts: CutSet) -> Model:
    """The model with a row for each of the stored clique cuts that applies."""
    return Model(instance, cuts.cliques.select(clique.applies(instance, cuts.cliques)))


def consecutive_blocks(named: list[tuple[str, Ints]]) -> dict[str, Block]:
    """Blocks of these names and elements, laid end to end."""
    stops = np.cumsum([len(elements) for _, elements in named])
    return {
        name: Block(name, elements, slice(int(stop) - len(elements), int(stop)))
        for (name, elements), stop in zip(named, stops, strict=True)
    }
