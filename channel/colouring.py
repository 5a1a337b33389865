"""Share sub-bands among beams, as conventional frequency reuse does."""

import numpy as np

from beamcast.base.arrays import Bools, Floats, Ints
from beamcast.channel.budget import Channel

_MOVES_PER_BEAM, _MOST_MOVES = 30, 10_000
_ADJACENT_DB = 10  # a terminal that hears a second feed this well is near that beam


def outward(coupling: Floats) -> list[int]:
    """The beams from the most coupled one outward: each is the most coupled to those before it."""
    order = [int(coupling.sum(axis=1).argmax())]
    pull = np.zeros(len(coupling))
    while len(order) < len(coupling):
        pull += coupling[order[-1]]
        pull[order[-1]] = -np.inf
        order.append(int(pull.argmax()))
    return order


def colour_beams(coupling: Floats, colours: int) -> Ints:
    """Give each beam in turn the colour that disturbs it least."""
    colour = np.empty(len(coupling), np.int64)
    disturbance = np.zeros((len(coupling), colours))
    for beam in outward(coupling):
        colour[beam] = disturbance[beam].argmin()
        disturbance[:, colour[beam]] += coupling[beam]
    return colour


def plan_colours(coupling: Floats, adjacent: Bools, colours: int) -> Ints:
    """A colour for each beam, with as few `adjacent` pairs alike as a search can find.

    It goes by who is adjacent, not by how far, so a grid that is only nearly hexagonal gets the
    regular pattern too. With four colours, that also keeps apart beams that share two neighbours.
    """
    from scipy.sparse import csr_array

    graphs, greedy = [adjacent], colour_beams(coupling, colours)
    if colours >= 4:
        links = csr_array(adjacent, dtype=np.int16)
        wider = adjacent | ((links @ links).toarray() >= (2 if colours < 7 else 1))
        graphs.insert(0, wider & ~np.eye(len(wider), dtype=bool))
    for graph in graphs:
        if not len(clashes(greedy, graph)):
            return greedy
        colour = _untangle(_most_constrained_first(coupling, graph, colours), graph, colours)
        if not len(clashes(colour, graph)):
            return colour
    return min(greedy, colour, key=lambda plan: len(clashes(plan, adjacent)))


def clashes(colour: Ints, adjacent: Bools) -> Ints:
    """The pairs of adjacent beams that share a colour, (pairs, 2)."""
    return np.argwhere(np.triu(adjacent & (colour[:, None] == colour)))


def _most_constrained_first(coupling: Floats, graph: Bools, colours: int) -> Ints:
    """Brélaz's DSatur. On a hexagonal grid, each beam after the first few has one colour left."""
    colour = np.full(len(graph), -1)
    taken, disturbance = np.zeros((2, len(graph), colours))
    for _ in range(len(graph)):
        free = np.flatnonzero(colour < 0)
        ranks = (
            graph[free].sum(axis=1) if len(free) == len(graph) else disturbance[free].sum(axis=1)
        )
        beam = free[np.lexsort((ranks, (taken[free] > 0).sum(axis=1)))[-1]]
        colour[beam] = np.lexsort((disturbance[beam], taken[beam]))[0]
        taken[:, colour[beam]] += graph[beam]
        disturbance[:, colour[beam]] += coupling[beam]
    return colour


def _untangle(colour: Ints, graph: Bools, colours: int) -> Ints:
    """Tabu search: recolour the clashing beam that gains most, and do not soon undo it."""
    beams, rng = np.arange(len(graph)), np.random.default_rng(0)  # one plan, whatever the seed
    taken = np.stack([graph[:, colour == own].sum(axis=1) for own in range(colours)], axis=1)
    barred_until, best, fewest = np.zeros(taken.shape), colour.copy(), np.inf
    for move in range(min(_MOVES_PER_BEAM * len(graph), _MOST_MOVES)):
        now = taken[beams, colour]
        if now.sum() < fewest:
            best, fewest = colour.copy(), now.sum()
        if not fewest:
            break
        bad = np.flatnonzero(now)
        change = taken[bad] - now[bad, None] + rng.random((len(bad), colours))
        change[barred_until[bad] > move] += len(graph)
        change[np.arange(len(bad)), colour[bad]] = np.inf
        row, new = divmod(int(change.argmin()), colours)
        beam = bad[row]
        barred_until[beam, colour[beam]] = move + len(bad) + rng.integers(2, 12)
        taken[:, colour[beam]] -= graph[beam]
        taken[:, new] += graph[beam]
        colour[beam] = new
    return best


def geometric_adjacency(axes: Floats) -> Bools:
    """Beams about a pitch apart, with no third inside the circle that has them as its diameter."""
    from scipy.spatial.distance import pdist, squareform

    apart = squareform(pdist(axes))
    np.fill_diagonal(apart, np.inf)
    nearest = apart.min(axis=1, where=apart > 1e-9, initial=np.inf)  # two beams may share a spot
    pitch = np.maximum(np.minimum.outer(nearest, nearest), np.median(nearest))
    adjacent = apart < 1.6 * pitch
    for first, second in np.argwhere(np.triu(adjacent)):
        sides, length = apart[[first, second]], apart[first, second]
        inside = ((sides**2).sum(axis=0) < 1.02 * length**2) & (sides.max(axis=0) < 0.99 * length)
        adjacent[first, second] = adjacent[second, first] = not inside.any()
    return adjacent


def measured_adjacency(channel: Channel) -> Bools:
    """Beams of which one is the strongest interferer of a terminal in the other, and not faint."""
    adjacent = np.zeros((channel.matrix.shape[1],) * 2, bool)
    for beam in np.unique(channel.beam[channel.beam >= 0]):
        power = np.abs(channel.matrix[channel.beam == beam]) ** 2
        floor, power[:, beam] = power[:, beam] * 10 ** (-_ADJACENT_DB / 10), 0
        adjacent[beam, power.argmax(axis=1)[power.max(axis=1) > floor]] = True
    return adjacent | adjacent.T


def geometric_coupling(axes: Floats) -> Floats:
    """A weight for each pair of beams that falls with the angle between them: so steeply that
    one near beam outweighs any number of farther ones."""
    from scipy.spatial.distance import pdist, squareform

    return squareform(np.maximum(pdist(axes), 1e-9) ** -20)


def mean_gains(channel: Channel) -> Floats:
    """(beams, feeds): the mean |h|² over each beam's terminals, and 0 where it has none."""
    feeds = channel.matrix.shape[1]
    leak = np.zeros((feeds, feeds))
    for beam in np.unique(channel.beam[channel.beam >= 0]):
        leak[beam] = (np.abs(channel.matrix[channel.beam == beam]) ** 2).mean(axis=0)
    return leak


def measured_coupling(channel: Channel) -> Floats:
    """The mean power that each pair of beams leaks into each other's terminals."""
    leak = mean_gains(channel)
    np.fill_diagonal(leak, 0)
    return leak + leak.T
