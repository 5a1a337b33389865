"""Precoders that invert the clusters' mean channels M."""

import numpy as np
from pydantic import Field
from pydantic.dataclasses import dataclass

from beamcast.base.arrays import Matrix
from beamcast.base.plugin import Tags
from beamcast.gateway.precoders.cholesky import solve
from beamcast.gateway.precoders.problem import MeanPrecoder

_MOST_SNR = 1e8  # of P·MᴴM, for that to be inverted directly
_RANK_TOLERANCE = 1e-10  # a singular value below this share of the largest counts as 0


@dataclass
class Mmse(MeanPrecoder):
    """MMSE, or regularised zero-forcing (RZF): W = (MᴴM + I/P)⁻¹·Mᴴ, the paper's equation (3)."""

    tags = Tags(pure=True, knobs={"ridge": (0.25, 0.5, 1, 2, 4, 8, 16, 32, 64)})

    ridge: float = Field(
        default=1,
        ge=1e-12,
        le=1e12,
        description="Multiplies the regularisation I/P; the textbook's factor is beams/feeds",
    )

    def from_means(self, means: Matrix, power_w: float) -> Matrix:
        power_w /= self.ridge
        beams, feeds = means.shape[-2:]
        by_gram = _by_cholesky if beams == feeds else _by_smaller_gram
        precoder = by_gram(means, power_w)
        return _by_svd(means, power_w) if precoder is None else precoder


def _by_cholesky(means: Matrix, power_w: float) -> Matrix | None:
    """MMSE for a square M. None if rounding leaves MᴴM + I/P not positive definite."""
    size = means.shape[-1]
    stack = means.reshape(-1, size, size)
    precoders = np.conjugate(stack.mT, order="C", dtype=np.result_type(stack, float))
    grams = precoders @ stack
    diagonals = np.einsum("kii->ki", grams)  # a view
    diagonals += 1 / power_w
    return precoders.reshape(means.shape) if solve(grams, precoders) else None


def _by_smaller_gram(means: Matrix, power_w: float) -> Matrix | None:
    """MMSE by (MᴴM + I/P)⁻¹·Mᴴ = Mᴴ·(MMᴴ + I/P)⁻¹. None if the SNR is too high for that."""
    adjoint = means.mT.conj()
    is_wide = means.shape[-1] > means.shape[-2]
    gram = means @ adjoint if is_wide else adjoint @ means
    if not power_w * np.abs(gram).max() < _MOST_SNR:
        return None
    inverse = np.linalg.inv(gram + np.eye(gram.shape[-1]) / power_w)
    return adjoint @ inverse if is_wide else inverse @ adjoint


def _by_svd(means: Matrix, power_w: float) -> Matrix:
    """MMSE by the slow way, which holds where MᴴM is singular and 1/P is lost in rounding."""
    left, values, right = np.linalg.svd(means, full_matrices=False)
    gains = values / (values**2 + 1 / power_w)
    return right.mT.conj() * gains[..., None, :] @ left.mT.conj()


class ZeroForcing(MeanPrecoder):
    """W = M⁺. Where M is singular, this is the least-squares answer of least power."""

    def from_means(self, means: Matrix, power_w: float) -> Matrix:
        return np.linalg.pinv(means, rtol=_RANK_TOLERANCE)
