"""Jordan algebra and Nesterov–Todd scaling for many cones at once.

Vectors are arrays (dimension, number of cones). The scaling W has W·z = W⁻¹·s = λ. It is that of Nesterov
and Todd, "Self-Scaled Barriers and Interior-Point Methods for Convex Programming"
(Math. Oper. Res. 22, 1997).
"""

import numpy as np

from opf_assets.arrays import Floats


class Orthant:
    """Ordinary inequalities, scaled at slacks s and multipliers z."""

    def __init__(self, s: Floats, z: Floats) -> None:
        self.w, self.middle = np.sqrt(s / z), np.sqrt(s * z)

    def unscale(self, v: Floats) -> Floats:
        """W⁻¹·v."""
        return v / self.w

    unscale_dual = unscale

    def target(self, mu: float, ds: Floats, dz: Floats) -> Floats:
        """The d that solves λ∘d = μe − λ∘λ − ds∘dz, for scaled steps."""
        return (mu - ds * dz) / self.middle - self.middle

    def crowding(self, step: Floats) -> float:
        """The reciprocal of the longest move from λ along a scaled step that stays in the cones."""
        return float(-(step / self.middle).min(initial=0.0))

    @staticmethod
    def centred(difference: Floats, mu: Floats | float) -> Floats:
        """The s for which s − z = difference and s∘z = μe."""
        larger = (np.abs(difference) + np.sqrt(difference**2 + 4 * mu)) / 2
        return np.where(difference > 0, larger, mu / larger)


class SecondOrder:
    """Cones t ≥ |v|, scaled at slacks s and multipliers z. W² = η²(2wwᵀ − J), J = diag(1, −1, ...)."""

    def __init__(self, s: Floats, z: Floats) -> None:
        s_size, z_size = _size(s), _size(z)
        s, z = s / s_size, z / z_size
        self.eta = np.sqrt(s_size / z_size)
        self.w = (s + reflected(z)) / np.sqrt(2 + 2 * _dot(s, z))
        self.middle_size = np.sqrt(s_size * z_size)
        self.unit_middle = _boost(self.w, z, 1.0)
        self.middle = self.unit_middle * self.middle_size

    def unscale(self, v: Floats) -> Floats:
        """W⁻¹·v."""
        return _boost(self.w, v, -1.0) / self.eta

    unscale_dual = unscale

    def target(self, mu: float, ds: Floats, dz: Floats) -> Floats:
        """The d that solves λ∘d = μe − λ∘λ − ds∘dz, with a∘b = (a·b, a₀·b₁ + b₀·a₁)."""
        wanted = -(ds[0] * dz + dz[0] * ds)
        wanted[0] = mu - _dot(ds, dz)
        unit = self.unit_middle
        head = unit[0] * wanted[0] - _dot(unit[1:], wanted[1:])
        solved = (wanted - head * unit) / unit[0]
        solved[0] = head
        return solved / self.middle_size - self.middle

    def crowding(self, step: Floats) -> float:
        """The reciprocal of the longest move from λ along a scaled step that stays in the cones."""
        along = self.unit_middle[0] * step[0] - _dot(self.unit_middle[1:], step[1:])
        across = np.maximum(along**2 - step[0] ** 2 + _dot(step[1:], step[1:]), 0.0)
        return float(((np.sqrt(across) - along) / self.middle_size).max(initial=0.0))

    @staticmethod
    def centred(difference: Floats, mu: float) -> Floats:
        """The s for which s − z = difference and s∘z = μe, by its two eigenvalues t ± |v|."""
        radius = _norm(difference[1:])
        high, low = Orthant.centred(difference[0] + radius, mu), Orthant.centred(difference[0] - radius, mu)
        s = difference * ((high - low) / (2 * np.maximum(radius, 1e-300)))
        s[0] = (high + low) / 2
        return s


def reflected(v: Floats) -> Floats:
    """J·v."""
    flipped = -v
    flipped[0] = v[0]
    return flipped


def depth(v: Floats) -> Floats:
    """How far each vector is inside its cone; negative outside."""
    return v[0] - _norm(v[1:])


def _boost(w: Floats, v: Floats, sign: float) -> Floats:
    """The hyperbolic rotation that takes e to the unit vector w (sign 1), or back (sign −1)."""
    along = _dot(w[1:], v[1:])
    moved = w * (sign * v[0] + along / (1 + w[0]))
    moved += v
    moved[0] = w[0] * v[0] + sign * along
    return moved


def _size(v: Floats) -> Floats:
    radius = _norm(v[1:])
    return np.sqrt((v[0] - radius) * (v[0] + radius))


def _dot(a: Floats, b: Floats) -> Floats:
    return np.einsum("ij,ij->j", a, b)


def _norm(v: Floats) -> Floats:
    return np.sqrt(_dot(v, v))
