"""Which branch limits a solve carries. Most are far from binding, and would only slow each step."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from opf_assets.arrays import Bools, Floats
from opf_assets.relaxation.model.model import ENDS
from opf_assets.relaxation.proof.search import Solution
from opf_assets.relaxation.solvers.conic_form import ConicForm, Point
from opf_assets.relaxation.solvers.interior.cones import depth
from opf_assets.relaxation.solvers.interior.method import InteriorPoint, Iterate
from opf_assets.watch import Watch


@dataclass(frozen=True)
class _Tuning:
    """Slacks are shares of the slack on an idle branch."""

    # A limit with less slack may come to bind, so it is carried; twice this after a violation.
    near: float = 0.35
    violated: float = -1e-4  # a smaller excess costs the bound nothing, and is not worth a new solver
    cheap_current: float = 1e-4  # scaled price under which a current may drift to its limit at any time
    most_widenings: int = 2  # after which every limit is carried, as each widening starts a new solver
    least_widening_mu: float = 1e-4  # limits that join need room to be met


_TUNING = _Tuning()


class WorkingSet:
    """`rows` marks the rows of a form's program that the solver is given."""

    def __init__(self, form: ConicForm, near: Solution | None = None, only_ratings: bool = False) -> None:
        """Every limit, or those that matter `near` a scaled point. `only_ratings` keeps all the others."""
        self.form, self.widenings = form, 0
        program, model, links = form.program, form.model, form.model.links
        self.rows: Bools = np.ones(len(program.limit), dtype=bool)
        if near is None:
            return
        x, proof = near
        self.thermal = program.cone_rows()[1]
        idle = np.zeros(model.variables.count)
        idle[model.variables.voltages] = 1.0
        self.idle_slack = np.maximum((program.limit - program.matrix @ idle)[form.branch_limits], 1e-3)

        self.rows[form.branch_limits], self.rows[self.thermal] = only_ratings, False
        self._carry(self._shares_left(x), _TUNING.near)
        cheap = proof.tangent_weights * links.flow_scale**2 < _TUNING.cheap_current * form.scaling.money
        for block in (model.row_blocks[f"branch.current_{end}"] for end in ENDS):
            loose = np.isin(block.elements, model.grid.branches.rows[cheap[: links.branch_count]])
            self.rows[form.model_rows][block.span] |= loose

    def iterates(
        self, point: Point, mu: float, least_gap: Callable[[Floats], float], watch: Watch
    ) -> Iterator[Iterate]:
        """As `InteriorPoint`'s on the whole program. A step that breaks a limit left out is not given."""
        while not watch.expired():
            rows = self.rows.copy()
            solver = InteriorPoint(self.form.program.restricted(rows), Point(point.x, point.z[rows]), mu)
            for iterate in solver.iterates(least_gap, watch):
                z, residual = np.zeros((2, len(rows)))
                z[rows], residual[rows] = iterate.point.z, iterate.residual
                point = Point(iterate.point.x, z)
                if self._widen_if_violated(point.x):
                    mu = max(iterate.complementarity / solver.program.degree, _TUNING.least_widening_mu)
                    break
                yield Iterate(point, iterate.complementarity, residual, iterate.dual_residual)
            else:
                return

    def _widen_if_violated(self, x: Floats) -> bool:
        """If the scaled point breaks a limit that was left out, carry more, and return True."""
        if self.rows.all():
            return False
        on_rows, on_cones = self._shares_left(x)
        missed_rows = ~self.rows[self.form.branch_limits] & (on_rows < _TUNING.violated)
        missed_cones = ~self.rows[self.thermal[0]] & (on_cones < _TUNING.violated)
        if not (missed_rows.any() or missed_cones.any()):
            return False
        self.widenings += 1
        self._carry(
            (on_rows, on_cones), 2 * _TUNING.near if self.widenings < _TUNING.most_widenings else np.inf
        )
        return True

    def _carry(self, shares: tuple[Floats, Floats], below: float) -> None:
        self.rows[self.form.branch_limits] |= shares[0] < below
        self.rows[self.thermal[:, shares[1] < below]] = True

    def _shares_left(self, x: Floats) -> tuple[Floats, Floats]:
        """The slack of each linear limit and each thermal cone, as a share of that on an idle branch."""
        program = self.form.program
        slack = program.limit - program.matrix @ x
        return slack[self.form.branch_limits] / self.idle_slack, depth(program.by_cone(slack)[1])
