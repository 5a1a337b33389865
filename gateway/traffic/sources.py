"""Traffic models. To add one, write a generator of `Arrivals` and list it in `TRAFFIC_MODELS`."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import count

import numpy as np

from beamcast.channel.arrays import Bools, Floats, Ints
from beamcast.gateway.settings import TrafficSettings

_PACKETS_AT_ONCE = 200_000
_LONGEST_BLOCK_S = 1.0


@dataclass(frozen=True)
class Arrivals:
    """The packets of a stretch of time. Each terminal's are in order of time."""

    time_s: Floats
    terminal: Ints
    size_bytes: Ints
    until_s: float  # no later block holds a packet from before this


@dataclass(frozen=True)
class Demand:
    """What a traffic model may depend on."""

    settings: TrafficSettings
    rate_bps: Floats  # of each terminal; 0 outside the coverage
    table: Arrivals | None  # from the user's file, in order of time
    rng: np.random.Generator

    @property
    def packets_per_s(self) -> Floats:
        return self.rate_bps / (8 * self.settings.packet_bytes)

    def stretches(self) -> Iterator[tuple[float, float]]:
        """Spans of time that depend on the demand alone, so that the traffic does too."""
        length = min(_PACKETS_AT_ONCE / max(float(self.packets_per_s.sum()), 1), _LONGEST_BLOCK_S)
        return ((number * length, (number + 1) * length) for number in count())

    def arrivals(self, time_s: Floats, terminal: Ints, until_s: float) -> Arrivals:
        return Arrivals(time_s, terminal, np.full(len(time_s), self.settings.packet_bytes), until_s)


def poisson(demand: Demand) -> Iterator[Arrivals]:
    """Given their number, a Poisson process's times are uniform."""
    rng, rates = demand.rng, demand.packets_per_s
    for start, end in demand.stretches():
        terminal = np.repeat(np.arange(len(rates)), rng.poisson(rates * (end - start)))
        share = np.sort(terminal + rng.random(len(terminal))) - terminal  # sorts each one's own
        yield demand.arrivals(np.minimum(start + share * (end - start), end), terminal, end)


class _Metronomes:
    """Evenly spaced packets for each terminal, from a random phase that pauses carry over."""

    def __init__(self, packets_per_s: Floats, rng: np.random.Generator) -> None:
        self._rates, self._credit = packets_per_s, rng.random(len(packets_per_s))

    def run(self, terminals: Ints, start_s: Floats, end_s: Floats) -> tuple[Floats, Ints]:
        rates, credit = self._rates[terminals], self._credit[terminals]
        whole, self._credit[terminals] = np.divmod(credit + (end_s - start_s) * rates, 1)
        counts = whole.astype(np.int64)
        owner = np.repeat(np.arange(len(terminals)), counts)
        number = np.arange(1, len(owner) + 1) - (counts.cumsum() - counts)[owner]
        time_s = start_s[owner] + (number - credit[owner]) / rates[owner]
        return np.minimum(time_s, end_s[owner]), terminals[owner]


def constant_rate(demand: Demand) -> Iterator[Arrivals]:
    metronomes = _Metronomes(demand.packets_per_s, demand.rng)
    everyone = np.arange(len(demand.rate_bps))
    for start, end in demand.stretches():
        span = np.full(len(everyone), start), np.full(len(everyone), end)
        yield demand.arrivals(*metronomes.run(everyone, *span), end)


def on_off(demand: Demand) -> Iterator[Arrivals]:
    """Bursts at a constant peak rate. The run starts in the steady state, mid-period."""
    settings, rng = demand.settings, demand.rng
    duty = settings.on_s / (settings.on_s + settings.off_s)
    metronomes = _Metronomes(demand.packets_per_s / duty, rng)
    on = rng.random(len(demand.rate_bps)) < duty
    switch_s = _periods(settings, on, rng, begun=True)
    for start, end in demand.stretches():
        terminals, since = np.arange(len(on)), np.full(len(on), start)
        pieces = []
        while len(terminals):
            sending, until = on[terminals], np.minimum(switch_s[terminals], end)
            pieces.append(metronomes.run(terminals[sending], since[sending], until[sending]))
            terminals, since = terminals[until < end], until[until < end]
            on[terminals] ^= True
            switch_s[terminals] += _periods(settings, on[terminals], rng, begun=False)
        times, owners = zip(*pieces, strict=True)
        yield demand.arrivals(np.concatenate(times), np.concatenate(owners), end)


def _periods(settings: TrafficSettings, on: Bools, rng: np.random.Generator, begun: bool) -> Floats:
    """Lengths of bursts or gaps; if `begun`, what is left of those under way at a random time."""
    mean_s, shape = np.where(on, settings.on_s, settings.off_s), settings.pareto_shape
    if settings.periods == "exponential":
        return rng.exponential(mean_s)
    shortest_s = mean_s * (shape - 1) / shape
    if begun:  # a random time falls in a period with odds in proportion to its length
        return shortest_s * (1 + rng.pareto(shape - 1, len(on))) * rng.random(len(on))
    return shortest_s * (1 + rng.pareto(shape, len(on)))


def tabulated(demand: Demand) -> Iterator[Arrivals]:
    table = demand.table
    assert table is not None
    for first in range(0, len(table.time_s), _PACKETS_AT_ONCE):
        part = slice(first, first + _PACKETS_AT_ONCE)
        time_s = table.time_s[part]
        yield Arrivals(time_s, table.terminal[part], table.size_bytes[part], time_s[-1])


TRAFFIC_MODELS: dict[str, Callable[[Demand], Iterator[Arrivals]] | None] = {
    "full-buffer": None,
    "poisson": poisson,
    "cbr": constant_rate,
    "on-off": on_off,
    "file": tabulated,
}
