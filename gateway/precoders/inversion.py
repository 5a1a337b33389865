"""Precoders that invert the clusters' mean channels M."""

import numpy as np

from channel.arrays import Matrix
from gateway.precoders.problem import MeanPrecoder


class Mmse(MeanPrecoder):
    """W = (MᴴM + I/P)⁻¹·Mᴴ, the paper's equation (3)."""

    def from_means(self, means: Matrix, power_w: float) -> Matrix:
        adjoint = means.mT.conj() if np.iscomplexobj(means) else means.mT
        gram = adjoint @ means
        np.einsum("...ii->...i", gram)[...] += 1 / power_w
        try:
            return np.linalg.solve(gram, adjoint)
        except np.linalg.LinAlgError:  # M is singular, and 1/P so small that rounding lost it
            return np.linalg.pinv(gram, hermitian=True) @ adjoint


class ZeroForcing(MeanPrecoder):
    """W = M⁺. Where M is singular, this is the least-squares answer of least power."""

    def from_means(self, means: Matrix, power_w: float) -> Matrix:
        return np.linalg.pinv(means, rtol=1e-10)
