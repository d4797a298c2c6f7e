"""Tangents of a branch's cone: ℓ ≥ 2(αp + βq) − (α² + β²)u, valid for any α + jβ.

Jabr and i2 cuts are both of this form. They differ in the coordinates in which a point is projected onto
the cone, by Corollary 1 of Bienstock and Villagra.
"""

import numpy as np

from opf_assets.arrays import Complexes, Floats, Ints
from opf_assets.relaxation.model.linear import Linear
from opf_assets.relaxation.model.model import Model


class _Tangents:
    on_units = False

    def applies(self, model: Model, branches: Ints, values: Complexes) -> np.ndarray:
        return np.isfinite(values)

    def rows(self, model: Model, branches: Ints, values: Complexes) -> tuple[Linear, Floats]:
        links = model.links
        gradient = 2 * values.real * links.p[branches] + 2 * values.imag * links.q[branches]
        return gradient - np.abs(values) ** 2 * links.u[branches] - links.ell[branches], np.zeros(len(values))


class Jabr(_Tangents):
    """Cuts on c² + s² ≤ v_f·v_t. Each says |V_t − γV_f|² ≥ 0."""

    def separate(self, model: Model, x: Floats) -> tuple[Floats, Complexes]:
        """For each branch: c² + s² − v_f·v_t at x, in p.u., and α + jβ of the most violated cut."""
        links = model.links
        violation, gamma = _deepest_cut(links.product.at(x).conj(), links.v_from.at(x), links.v_to.at(x))
        values = ((1 - gamma * links.ratio) / (links.r + 1j * links.x)).conj()
        return violation[: links.branch_count], values[: links.branch_count]

    def normals(self, model: Model, branches: Ints, values: Complexes) -> Floats:
        """Each cut's coefficients on (c, −s, v_f, v_t)."""
        links = model.links
        return _normals((1 - values.conj() * (links.r + 1j * links.x)[branches]) / links.ratio[branches])


class I2(_Tangents):
    """Cuts on P² + Q² ≤ v_f·|I_f|² at the from end. Each says |I_f − γ*V_f|² ≥ 0."""

    def separate(self, model: Model, x: Floats) -> tuple[Floats, Complexes]:
        """For each branch: P² + Q² − v_f·|I_f|² at x, in p.u., and α + jβ of the most violated cut."""
        links = model.links
        active, reactive = (flow.at(x) for flow in links.flows["from"])
        current = links.squared_currents["from"].at(x)
        violation, gamma = _deepest_cut(active + 1j * reactive, links.v_from.at(x), current)
        values = gamma * links.tap**2 - links.shunt[0].conj()
        return violation[: links.branch_count], values[: links.branch_count]

    def normals(self, model: Model, branches: Ints, values: Complexes) -> Floats:
        """Each cut's coefficients on (P, Q, v_f, |I_f|²)."""
        return _normals((values + model.links.shunt[0, branches].conj()) / model.links.tap[branches] ** 2)


def _deepest_cut(point: Complexes, w: Floats, z: Floats) -> tuple[Floats, Complexes]:
    """The violation of |point|² ≤ wz, and the γ of the most violated cut 2Re(γ*·point) ≤ |γ|²w + z."""
    square = np.abs(point) ** 2
    length = np.sqrt(4 * square + (w - z) ** 2)
    with np.errstate(divide="ignore", invalid="ignore"):
        # Two spellings of 2·point/(length + w − z), each free of cancellation on its side.
        gamma = np.where(w >= z, 2 * point / (length + w - z), point * (length - w + z) / (2 * square))
    return square - w * z, np.nan_to_num(gamma)


def _normals(gamma: Complexes) -> Floats:
    return np.column_stack([2 * gamma.real, 2 * gamma.imag, -(np.abs(gamma) ** 2), -np.ones(len(gamma))])
