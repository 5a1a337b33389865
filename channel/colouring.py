"""Share sub-bands among beams, as conventional frequency reuse does."""

import numpy as np

from channel.arrays import Floats, Ints
from channel.budget import Channel


def colour_beams(coupling: Floats, colours: int) -> Ints:
    """Grow a colouring from the most crowded beam outward, keeping coupled beams apart.

    The next beam is the one most coupled to those already coloured, and it takes the colour that
    disturbs it least. On a hexagonal grid this gives the regular three- and four-colour patterns.
    """
    colour = np.full(len(coupling), -1)
    disturbance = np.zeros((len(coupling), colours))
    beam = int(coupling.sum(axis=1).argmax())
    for _ in range(len(coupling)):
        colour[beam] = disturbance[beam].argmin()
        disturbance[:, colour[beam]] += coupling[beam]
        beam = int(np.where(colour < 0, disturbance.sum(axis=1), -1).argmax())
    return colour


def geometric_coupling(axes: Floats) -> Floats:
    """A weight for each pair of beams that falls steeply with the angle between their axes."""
    from scipy.spatial.distance import pdist, squareform

    return squareform(np.maximum(pdist(axes), 1e-9) ** -6)


def measured_coupling(channel: Channel) -> Floats:
    """The mean power that each pair of beams leaks into each other's terminals."""
    feeds = channel.matrix.shape[1]
    leak = np.zeros((feeds, feeds))
    for beam in np.unique(channel.beam[channel.beam >= 0]):
        leak[beam] = (np.abs(channel.matrix[channel.beam == beam]) ** 2).mean(axis=0)
    np.fill_diagonal(leak, 0)
    return leak + leak.T
