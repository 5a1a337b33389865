"""Share sub-bands, or *colours*, among beams, as conventional frequency reuse does.

Two symmetric (beams, beams) matrices describe the beams. `adjacent` says which are neighbours, and
`coupling` says how much each pair would interfere. Both come either from the directions of the
beams' axes, or from the terminals' channels.
"""

import numpy as np

from beamcast.base.arrays import Bools, Floats, Ints
from beamcast.channel.budget import Channel

_UNCOLOURED = -1
_MOVES_PER_BEAM = 30
_MOST_MOVES = 10_000
_ADJACENT_DB = 10  # a terminal that hears a second feed within this of its own is near that beam
_ADJACENT_PITCHES = 1.6  # on a hexagonal grid, the second ring starts at √3 pitches
_SAME_SPOT = 1e-9  # two axes this close point at one spot
_COUPLING_EXPONENT = -20


def order_by_coupling(coupling: Floats) -> list[int]:
    """Order the beams from the most coupled outward. Each is the most coupled to those before."""
    order = [int(coupling.sum(axis=1).argmax())]
    coupling_to_ordered = np.zeros(len(coupling))
    while len(order) < len(coupling):
        coupling_to_ordered += coupling[order[-1]]
        coupling_to_ordered[order[-1]] = -np.inf
        order.append(int(coupling_to_ordered.argmax()))
    return order


def colour_beams(coupling: Floats, colours: int) -> Ints:
    """Give each beam in turn the colour in which it meets the least interference."""
    colour = np.empty(len(coupling), np.int64)
    interference = np.zeros((len(coupling), colours))
    for beam in order_by_coupling(coupling):
        colour[beam] = interference[beam].argmin()
        interference[:, colour[beam]] += coupling[beam]
    return colour


def plan_colours(coupling: Floats, adjacent: Bools, colours: int) -> Ints:
    """A colour for each beam, with as few `adjacent` pairs alike as a search can find.

    The search goes by which beams are adjacent, not by their distances. So a grid that is only
    nearly hexagonal gets the regular pattern too. With four colours or more, it first tries to
    keep second neighbours apart as well.
    """
    greedy = colour_beams(coupling, colours)
    graphs = [adjacent]
    if colours >= 4:
        graphs.insert(0, _with_second_neighbours(adjacent, colours))
    for graph in graphs:
        if not len(clashes(greedy, graph)):
            return greedy
        first_plan = _most_constrained_first(coupling, graph, colours)
        searched = _tabu_search(first_plan, graph, colours)
        if not len(clashes(searched, graph)):
            return searched
    return min(greedy, searched, key=lambda plan: len(clashes(plan, adjacent)))


def clashes(colour: Ints, adjacent: Bools) -> Ints:
    """The pairs of adjacent beams that share a colour, (pairs, 2)."""
    return np.argwhere(np.triu(adjacent & (colour[:, None] == colour)))


def _with_second_neighbours(adjacent: Bools, colours: int) -> Bools:
    """Also join the beams that share two neighbours. From seven colours up, one is enough."""
    from scipy.sparse import csr_array

    links = csr_array(adjacent, dtype=np.int16)
    shared_neighbours = (links @ links).toarray()
    least_shared = 2 if colours < 7 else 1
    graph = adjacent | (shared_neighbours >= least_shared)
    return graph & ~np.eye(len(graph), dtype=bool)


def _most_constrained_first(coupling: Floats, graph: Bools, colours: int) -> Ints:
    """Brélaz's DSatur: colour next the beam whose neighbours have the most different colours.

    On a hexagonal grid, each beam after the first few has one colour left.
    """
    colour = np.full(len(graph), _UNCOLOURED)
    neighbours = np.zeros((len(graph), colours))  # how many each beam has of each colour
    interference = np.zeros((len(graph), colours))
    for step in range(len(graph)):
        uncoloured = np.flatnonzero(colour == _UNCOLOURED)
        saturation = (neighbours[uncoloured] > 0).sum(axis=1)
        tie_break = graph.sum(axis=1) if step == 0 else interference[uncoloured].sum(axis=1)
        beam = uncoloured[np.lexsort((tie_break, saturation))[-1]]
        # The colour of the fewest neighbours, and among those the one of least interference.
        colour[beam] = np.lexsort((interference[beam], neighbours[beam]))[0]
        neighbours[:, colour[beam]] += graph[beam]
        interference[:, colour[beam]] += coupling[beam]
    return colour


def _tabu_search(colour: Ints, graph: Bools, colours: int) -> Ints:
    """Improve on `colour`, which it overwrites, and return the plan with the fewest clashes.

    Each move recolours the clashing beam that gains most. For some moves after that, the beam's
    old colour is tabu for it.
    """
    rng = np.random.default_rng(0)  # so that the plan does not depend on the run's seed
    beams = np.arange(len(graph))
    # How many neighbours each beam has of each colour, (beams, colours).
    neighbours = np.stack([graph[:, colour == c].sum(axis=1) for c in range(colours)], axis=1)
    tabu_until = np.zeros(neighbours.shape)
    best = colour.copy()
    fewest = np.inf
    for move in range(min(_MOVES_PER_BEAM * len(graph), _MOST_MOVES)):
        beam_clashes = neighbours[beams, colour]
        if beam_clashes.sum() < fewest:
            best = colour.copy()
            fewest = beam_clashes.sum()
        if fewest == 0:
            break

        clashing = np.flatnonzero(beam_clashes)
        tie_break = rng.random((len(clashing), colours))
        cost = neighbours[clashing] - beam_clashes[clashing, None] + tie_break
        cost[tabu_until[clashing] > move] += len(graph)
        cost[np.arange(len(clashing)), colour[clashing]] = np.inf  # staying is no move
        row, new_colour = divmod(int(cost.argmin()), colours)

        beam = clashing[row]
        tabu_until[beam, colour[beam]] = move + len(clashing) + rng.integers(2, 12)
        neighbours[:, colour[beam]] -= graph[beam]
        neighbours[:, new_colour] += graph[beam]
        colour[beam] = new_colour
    return best


def geometric_adjacency(axes: Floats) -> Bools:
    """Two beams are adjacent if their `axes` are about a pitch apart, with no third between."""
    from scipy.spatial.distance import pdist, squareform

    distance = squareform(pdist(axes))
    np.fill_diagonal(distance, np.inf)
    nearest = distance.min(axis=1, where=distance > _SAME_SPOT, initial=np.inf)
    pitch = np.maximum(np.minimum.outer(nearest, nearest), np.median(nearest))
    adjacent = distance < _ADJACENT_PITCHES * pitch
    for first, second in np.argwhere(np.triu(adjacent)):
        if _has_beam_between(distance, first, second):
            adjacent[first, second] = False
            adjacent[second, first] = False
    return adjacent


def _has_beam_between(distance: Floats, first: int, second: int) -> bool:
    """Whether a third beam lies in the circle that has these two as its diameter.

    The margins count a beam on the circle as inside, unless it shares a spot with one of the two.
    """
    diameter = distance[first, second]
    sides = distance[[first, second]]
    in_circle = (sides**2).sum(axis=0) < 1.02 * diameter**2
    off_both_ends = sides.max(axis=0) < 0.99 * diameter
    return bool((in_circle & off_both_ends).any())


def measured_adjacency(channel: Channel) -> Bools:
    """Two beams are adjacent if one is the strongest interferer of a terminal in the other.

    An interferer counts only if it is within `_ADJACENT_DB` of that terminal's own feed.
    """
    feeds = channel.matrix.shape[1]
    adjacent = np.zeros((feeds, feeds), bool)
    for beam in np.unique(channel.beam[channel.beam >= 0]):
        power = np.abs(channel.matrix[channel.beam == beam]) ** 2
        floor = power[:, beam] * 10 ** (-_ADJACENT_DB / 10)
        power[:, beam] = 0
        strongest = power.argmax(axis=1)
        adjacent[beam, strongest[power.max(axis=1) > floor]] = True
    return adjacent | adjacent.T


def geometric_coupling(axes: Floats) -> Floats:
    """A weight for each pair of beams, which falls with the angle between their `axes`.

    It falls so steeply that one near beam outweighs many farther ones.
    """
    from scipy.spatial.distance import pdist, squareform

    return squareform(np.maximum(pdist(axes), _SAME_SPOT) ** _COUPLING_EXPONENT)


def mean_gains(channel: Channel) -> Floats:
    """(beams, feeds): the mean |h|² over each beam's terminals, and 0 where it has none."""
    feeds = channel.matrix.shape[1]
    gains = np.zeros((feeds, feeds))
    for beam in np.unique(channel.beam[channel.beam >= 0]):
        gains[beam] = (np.abs(channel.matrix[channel.beam == beam]) ** 2).mean(axis=0)
    return gains


def measured_coupling(channel: Channel) -> Floats:
    """The mean power that each pair of beams leaks into each other's terminals."""
    leak = mean_gains(channel)
    np.fill_diagonal(leak, 0)
    return leak + leak.T
