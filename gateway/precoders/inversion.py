"""Precoders that invert the clusters' mean channels M."""

import numpy as np
from pydantic import Field
from pydantic.dataclasses import dataclass

from beamcast.base.arrays import Matrix
from beamcast.gateway.precoders.cholesky import solve
from beamcast.gateway.precoders.problem import MeanPrecoder

_MOST_SNR = 1e8


@dataclass
class Mmse(MeanPrecoder):
    """MMSE, or regularised zero-forcing (RZF): W = (MᴴM + I/P)⁻¹·Mᴴ, the paper's equation (3)."""

    ridge: float = Field(
        default=1, ge=1e-12, le=1e12, description="Times I/P; the textbook's is beams/feeds"
    )

    def from_means(self, means: Matrix, power_w: float) -> Matrix:
        power_w /= self.ridge
        if means.shape[-1] == means.shape[-2]:
            stack = means.reshape(-1, *means.shape[-2:])
            precoders = np.conjugate(stack.mT, order="C", dtype=np.result_type(stack, float))
            grams = precoders @ stack
            np.einsum("kii->ki", grams)[:] += 1 / power_w
            if solve(grams, precoders):
                return precoders.reshape(means.shape)
        else:
            # The smaller Gram matrix serves, since (MᴴM + I/P)⁻¹·Mᴴ = Mᴴ·(MMᴴ + I/P)⁻¹.
            adjoint, wide = means.mT.conj(), means.shape[-1] > means.shape[-2]
            gram = means @ adjoint if wide else adjoint @ means
            if power_w * np.abs(gram).max() < _MOST_SNR:
                inverse = np.linalg.inv(gram + np.eye(gram.shape[-1]) / power_w)
                return adjoint @ inverse if wide else inverse @ adjoint
        # The Gram matrix may be singular, and 1/P lost in rounding.
        left, values, right = np.linalg.svd(means, full_matrices=False)
        return right.mT.conj() * (values / (values**2 + 1 / power_w))[..., None, :] @ left.mT.conj()


class ZeroForcing(MeanPrecoder):
    """W = M⁺. Where M is singular, this is the least-squares answer of least power."""

    def from_means(self, means: Matrix, power_w: float) -> Matrix:
        return np.linalg.pinv(means, rtol=1e-10)
