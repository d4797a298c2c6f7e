"""Whether stored cuts hold at every AC-feasible point.

A cut is stored as the parameters of an inequality that is a square, or Cauchy and Schwarz's, so only the
parameters need checking.
"""

from fractions import Fraction

import numpy as np

from opf_assets.arrays import Bools
from opf_assets.relaxation.cutset import CliqueCuts, ElementCuts, Family
from opf_assets.verification.interval import exact


def valid_element_cuts(cuts: ElementCuts) -> Bools:
    """Cone cuts say |I* − (α + jβ)V′*|² ≥ 0 and cost cuts (output − t)² ≥ 0, whatever their coefficients.

    A thermal cut a·P + b·Q ≤ rating needs a² + b² ≤ 1.
    """
    valid = np.isin(cuts.family, list(Family)) & np.isfinite(cuts.coefficients).all(axis=1)
    thermal = np.flatnonzero(valid & np.isin(cuts.family, (Family.THERMAL_FROM, Family.THERMAL_TO)))
    a, b = cuts.coefficients[thermal].T
    length = exact(a).squared() + exact(b).squared()
    valid[thermal] = length.high <= 1
    for cut in thermal[(length.low <= 1) & (length.high > 1)]:
        valid[cut] = sum(Fraction(value) ** 2 for value in cuts.coefficients[cut]) <= 1
    return valid


def well_formed_cliques(cuts: CliqueCuts) -> Bools:
    """|Σ wᵢVᵢ|² ≥ 0 holds for any finite weights. Buses must increase, with only padding after them."""
    buses, padding = cuts.buses, (cuts.buses == 0) & (cuts.weights == 0)
    in_order = padding[:, 1:] | ((buses[:, :-1] > 0) & (buses[:, :-1] < buses[:, 1:]))
    return (np.isfinite(cuts.weights) & ((buses > 0) | padding)).all(axis=1) & in_order.all(axis=1)
