"""Thermal cuts: a·P + b·Q ≤ rating at one end of a branch, for a direction a + jb no longer than 1."""

from dataclasses import dataclass

import numpy as np

from opf_assets.arrays import Complexes, Floats, Ints
from opf_assets.relaxation.model.linear import Linear
from opf_assets.relaxation.model.model import Model


@dataclass(frozen=True)
class Thermal:
    """The cuts at the "from" ends of branches, or at their "to" ends."""

    end: str
    on_units = False

    def applies(self, model: Model, branches: Ints, values: Complexes) -> np.ndarray:
        """A cut holds while its branch is rated, since its right side is the present rating."""
        return np.isfinite(model.links.rating[branches]) & (np.abs(values) <= 1)

    def separate(self, model: Model, x: Floats) -> tuple[Floats, Complexes]:
        """For each branch: P² + Q² − rating² at x, in p.u., and the direction of the flow."""
        count = model.links.branch_count
        active, reactive = (flow.at(x)[:count] for flow in model.links.flows[self.end])
        flow = active + 1j * reactive
        return np.abs(flow) ** 2 - model.links.rating[:count] ** 2, direction(flow)

    def rows(self, model: Model, branches: Ints, values: Complexes) -> tuple[Linear, Floats]:
        """a·P + b·Q ≤ rating, in per unit."""
        active, reactive = model.links.flows[self.end]
        return values.real * active[branches] + values.imag * reactive[branches], model.links.rating[branches]

    def normals(self, model: Model, branches: Ints, values: Complexes) -> Floats:
        """Each cut's coefficients on (P, Q)."""
        return np.column_stack([values.real, values.imag])


def direction(flow: Complexes) -> Complexes:
    """A hair short of unit length, so that rounding cannot make the cut invalid."""
    return np.exp(1j * np.angle(flow)) * (1 - 1e-15)
