"""Cones of positive semidefinite Hermitian matrices, many of one order at once.

A matrix X is held in a program as the real entries of Re X + Im X, which keeps inner products. Scaled
vectors are stacks of complex matrices, in the basis where λ is diagonal.
"""

from math import isqrt

import numpy as np

from opf_assets.arrays import Complexes, Floats
from opf_assets.relaxation.solvers.interior.cones import Orthant


def as_matrices(entries: Floats) -> Complexes:
    """From entries (order², cones) to Hermitian matrices (cones, order, order)."""
    order = isqrt(len(entries))
    square = entries.T.reshape(-1, order, order)
    return (0.5 + 0.5j) * square + (0.5 - 0.5j) * square.mT


def as_entries(matrices: Complexes) -> Floats:
    """The inverse of `as_matrices`: Re X + Im X."""
    return (matrices.real + matrices.imag).reshape(len(matrices), -1).T


class Semidefinite:
    """Scaled at slacks S and multipliers Z, with Q·S·Qᴴ = Q⁻ᴴ·Z·Q⁻¹ = λ."""

    def __init__(self, s: Floats, z: Floats) -> None:
        root = np.linalg.cholesky(as_matrices(s))
        half = _adjoint(root) @ as_matrices(z)
        squares, vectors = np.linalg.eigh(half @ root)
        self.eigenvalues = np.sqrt(squares)
        self.q = _adjoint(vectors) @ half / (squares**0.75)[:, :, None]
        self.q_adjoint = np.ascontiguousarray(_adjoint(self.q))
        self.identity = np.eye(self.q.shape[1])
        self.middle = self.eigenvalues[:, :, None] * self.identity

    def unscale(self, v: Floats) -> Complexes:
        """Q·V·Qᴴ, from entries to matrices."""
        return self.q @ as_matrices(v) @ self.q_adjoint

    def unscale_dual(self, v: Complexes) -> Floats:
        """Qᴴ·V·Q, from matrices to entries."""
        return as_entries(self.q_adjoint @ v @ self.q)

    def operator(self) -> Floats:
        """`unscale` as a real matrix on the entries of each cone."""
        count, order, _ = self.q.shape
        kronecker = self.q[:, :, None, :, None] * self.q.conj()[:, None, :, None, :]
        return (kronecker.real + kronecker.imag.mT).reshape(count, order**2, order**2)

    def target(self, mu: float, ds: Complexes, dz: Complexes) -> Complexes:
        """The D that solves λ∘D = μI − λ∘λ − dS∘dZ, with A∘B = (AB + BA)/2."""
        product = ds @ dz
        wanted = 2 * mu * self.identity - product - _adjoint(product)
        return wanted / (self.eigenvalues[:, :, None] + self.eigenvalues[:, None, :]) - self.middle

    def crowding(self, step: Complexes) -> float:
        """Eigenvalues are dear, so only those matrices are asked whose mean and spread allow the least."""
        inverse_root, order = self.eigenvalues**-0.5, len(self.identity)
        seen = step * (inverse_root[:, :, None] * inverse_root[:, None, :])
        mean, parts = np.einsum("nii->n", seen).real / order, seen.view(np.float64)
        variance = np.maximum(np.einsum("nij,nij->n", parts, parts) / order - mean**2, 0.0)
        spread = np.sqrt(variance * (order - 1))
        doubtful = mean - spread <= (mean - spread / (order - 1)).min()
        return float(-np.linalg.eigvalsh(seen[doubtful]).min(initial=0.0))

    @staticmethod
    def centred(difference: Floats, mu: float) -> Floats:
        """The S for which S − Z = difference and S·Z = μI, eigenvalue by eigenvalue."""
        values, vectors = np.linalg.eigh(as_matrices(difference))
        return as_entries(vectors * Orthant.centred(values, mu)[:, None, :] @ _adjoint(vectors))


def _adjoint(matrices: Complexes) -> Complexes:
    return matrices.conj().mT
