"""Scale precoders to a power constraint, and find the power that they then take.

All of these work on a stack of W, (slots, feeds, streams).
"""

import numpy as np

from beamcast.base.arrays import Floats, Matrix
from beamcast.base.kernels import kernel, summing_kernel


def scale_to_limit(precoders: Matrix, load: Floats, may_scale_up: bool) -> Matrix:
    """Scale each W as a whole. It draws `load` times its limit before, and just its limit after.

    Unless it `may_scale_up`, a W that is within its limit stays as it is.
    """
    load = np.where(load > 0, load, 1) if may_scale_up else np.maximum(load, 1)
    return np.divide(precoders, np.sqrt(load)[:, None, None], order="C")


def scale_to_full_power(precoders: Matrix, constraint: str) -> Matrix:
    """PAC gives each row the norm 1, and SPC makes tr(W·Wᴴ) the number of feeds.

    A feed whose row is all zeros stays off.
    """
    scaled = precoders.astype(complex if precoders.dtype.kind == "c" else float, order="C")
    feeds_per_group = 1 if constraint == "pac" else scaled.shape[1]
    _normalise_groups(scaled.view(float), feeds_per_group)
    return scaled


@summing_kernel
def _normalise_groups(stack: Floats, feeds_per_group: int) -> None:
    """Scale each group of consecutive rows to a mean squared norm of 1."""
    slots, feeds, columns = stack.shape
    for slot in range(slots):
        for first in range(0, feeds, feeds_per_group):
            power = 0.0
            for i in range(feeds_per_group):
                for j in range(columns):
                    power += stack[slot, first + i, j] ** 2
            factor = np.sqrt(feeds_per_group / power) if power else 0.0
            for i in range(feeds_per_group):
                for j in range(columns):
                    stack[slot, first + i, j] *= factor


@kernel
def stream_powers(precoders: Matrix, feed_power_w: Floats) -> Floats:
    """Σ feed_power_w·|w|² over the feeds, (slots, streams)."""
    slots, feeds, streams = precoders.shape
    power_w = np.zeros((slots, streams))
    for slot in range(slots):
        for i in range(feeds):
            for j in range(streams):
                weight = precoders[slot, i, j]
                power_w[slot, j] += feed_power_w[i] * (weight * np.conj(weight)).real
    return power_w
