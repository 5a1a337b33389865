"""Share sub-bands among beams, as conventional frequency reuse does."""

import numpy as np

from channel.arrays import Floats, Ints
from channel.budget import Channel


def outward(coupling: Floats) -> list[int]:
    """The beams from the most crowded one outward: each is the most coupled to those before it."""
    order = [int(coupling.sum(axis=1).argmax())]
    pull = np.zeros(len(coupling))
    while len(order) < len(coupling):
        pull += coupling[order[-1]]
        pull[order[-1]] = -np.inf
        order.append(int(pull.argmax()))
    return order


def colour_beams(coupling: Floats, colours: int) -> Ints:
    """Give each beam in turn the colour that disturbs it least.

    On a hexagonal grid this gives the regular three- and four-colour patterns.
    """
    colour = np.empty(len(coupling), np.int64)
    disturbance = np.zeros((len(coupling), colours))
    for beam in outward(coupling):
        colour[beam] = disturbance[beam].argmin()
        disturbance[:, colour[beam]] += coupling[beam]
    return colour


def geometric_coupling(axes: Floats) -> Floats:
    """A weight for each pair of beams that falls with the angle between them: so steeply that
    one near beam outweighs any number of farther ones."""
    from scipy.spatial.distance import pdist, squareform

    return squareform(np.maximum(pdist(axes), 1e-9) ** -20)


def measured_coupling(channel: Channel) -> Floats:
    """The mean power that each pair of beams leaks into each other's terminals."""
    feeds = channel.matrix.shape[1]
    leak = np.zeros((feeds, feeds))
    for beam in np.unique(channel.beam[channel.beam >= 0]):
        leak[beam] = (np.abs(channel.matrix[channel.beam == beam]) ** 2).mean(axis=0)
    np.fill_diagonal(leak, 0)
    return leak + leak.T
