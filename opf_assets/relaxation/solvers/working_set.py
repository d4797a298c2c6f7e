"""Which branch limits a warm solve carries. Most are far from binding, and would only slow each step."""

import numpy as np

from opf_assets.arrays import Bools, Floats
from opf_assets.relaxation.model.model import ENDS
from opf_assets.relaxation.proof.lagrangian import Proof
from opf_assets.relaxation.solvers.conic_form import ConicForm
from opf_assets.relaxation.solvers.interior.cones import depth

_NEAR = 0.35  # a limit is carried when less than this share of it is left
_CHEAP_CURRENT = 1e-4  # scaled price under which a current may drift to its limit at any time
_MOST_WIDENINGS = 2  # after which every limit is carried


class WorkingSet:
    def __init__(self, form: ConicForm, x: Floats, proof: Proof, everything: bool) -> None:
        self.form, self.widenings = form, 0
        program, model, links = form.program, form.model, form.model.links
        self.thermal = program.cone_rows()[1]
        idle = np.zeros(model.variables.count)
        idle[model.variables.voltages] = 1.0
        self.idle_slack = np.maximum((program.limit - program.matrix @ idle)[form.branch_limits], 1e-3)

        self.rows: Bools = everything | (self._shares_left(x) < _NEAR)
        cheap = proof.tangent_weights * links.flow_scale**2 < _CHEAP_CURRENT * form.scaling.money
        for block in (model.row_blocks[f"branch.current_{end}"] for end in ENDS):
            loose = np.isin(block.elements, model.grid.branches.rows[cheap[: links.branch_count]])
            self.rows[form.model_rows][block.span] |= loose

    def widen_if_violated(self, x: Floats) -> bool:
        if self.rows.all():
            return False
        left = self._shares_left(x)
        if left[~self.rows].min() > -1e-4:
            return False
        self.widenings += 1
        self.rows |= (left < 2 * _NEAR) | (self.widenings >= _MOST_WIDENINGS)
        return True

    def _shares_left(self, x: Floats) -> Floats:
        """The slack of each branch limit, as a share of that on an idle branch. −inf for other rows."""
        program, limits = self.form.program, self.form.branch_limits
        slack, shares = program.limit - program.matrix @ x, np.full(len(program.limit), -np.inf)
        shares[self.thermal] = depth(slack[self.thermal])
        shares[limits] = slack[limits] / self.idle_slack
        return shares
