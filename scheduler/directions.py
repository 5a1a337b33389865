"""Channel directions: channels of unit length, in a form that is cheap to correlate.

The correlation of two channels is ρ = aᴴb, with a and b their directions. A list of directions
has a matrix for each beam, (its clusters or terminals, feeds).
"""

import numpy as np

from beamcast.base.arrays import Floats, Ints, Matrix

LOCAL_FEEDS = 12  # a beam's channels are compared with others over this many of its strongest feeds
_ENOUGH_POWER = 0.9  # the share of a channel's power that so many feeds need, to stand for it
_NEGLIGIBLE = 1e-12  # products of smaller amplitudes would be denormal, and slow


def unit_rows(rows: Matrix) -> Matrix:
    """Rows of unit length, in single precision, which is ample for choosing an order."""
    norms = np.linalg.norm(rows, axis=1, keepdims=True)
    rows = rows / np.where(norms > 0, norms, 1)
    rows[np.abs(rows) < _NEGLIGIBLE] = 0
    return rows.astype(np.complex64 if np.iscomplexobj(rows) else np.float32)


def strongest_feeds(rows: Matrix) -> Ints:
    """The LOCAL_FEEDS feeds that one beam's directions hear best, the strongest first."""
    return np.argsort(-np.abs(rows).sum(axis=0))[:LOCAL_FEEDS]


def in_few_feeds(directions: list[Matrix]) -> list[Matrix]:
    """The directions in a basis where a few feeds carry most of each beam's power.

    A reflector's feeds are such a basis already. An array's elements are all heard alike, so its
    channels are projected on the orthonormal basis nearest to the beams' mean directions.
    """
    # Each beam's first row stands for the beam. A row that hears nothing is left out.
    local_shares = [np.sort(np.abs(rows[0]) ** 2)[-LOCAL_FEEDS:].sum() for rows in directions]
    local_shares = [share for share in local_shares if share]
    if not local_shares or np.median(local_shares) > _ENOUGH_POWER:
        return directions
    left, _, right = np.linalg.svd(_beam_centres(directions), full_matrices=False)
    basis = left @ right
    return [rows @ basis.conj().T for rows in directions]


def beam_correlation(directions: list[Matrix]) -> Floats:
    """|ρ| between the beams' mean directions, (beams, beams). The diagonal holds -1."""
    centres = _beam_centres(directions)
    correlation = np.abs(centres @ centres.conj().T)
    np.fill_diagonal(correlation, -1)
    return correlation


def _beam_centres(directions: list[Matrix]) -> Matrix:
    """Each beam's mean direction, (beams, feeds)."""
    return unit_rows(np.stack([rows.mean(axis=0) for rows in directions]))
