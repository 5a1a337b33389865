"""Traffic models. To add one, write its class and list it in `TRAFFIC_MODELS`.

A model is called as `arrivals(start_s, end_s, demand)` for one span of time after another, from
time 0, where it sets itself up. It returns that span's packets: their times, terminals and bytes.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from beamcast.base.arrays import Bools, Floats, Ints
from beamcast.base.plugin import Tags
from beamcast.gateway.settings import TrafficSettings

_PACKETS_AT_ONCE = 200_000
_LONGEST_SPAN_S = 1.0


class Arrivals(NamedTuple):
    """Packets, (packets,)."""

    time_s: Floats
    terminal: Ints
    size_bytes: Ints | int  # one size may stand for all


@dataclass(frozen=True)
class Demand:
    """What a traffic model may depend on."""

    rate_bps: Floats  # (terminals,), the mean that the scenario asks for; 0 outside the coverage
    covered: Bools  # (terminals,)
    rng: np.random.Generator
    settings: TrafficSettings  # this and the next are for the built-in models
    table: Arrivals | None  # from the user's file, in order of time

    @property
    def packet_bytes(self) -> int:
        return self.settings.packet_bytes

    @property
    def packets_per_s(self) -> Floats:
        return self.rate_bps / (8 * self.packet_bytes)

    @property
    def span_s(self) -> float:
        """It depends on the demand alone, so that the traffic does too."""
        packets_per_s = 0 if self.table else float(self.packets_per_s.sum())
        return min(_PACKETS_AT_ONCE / max(packets_per_s, 1), _LONGEST_SPAN_S)


class Poisson:
    """Given their number, a Poisson process's times are uniform."""

    tags = Tags(pure=True)

    def arrivals(self, start_s: float, end_s: float, demand: Demand) -> Arrivals:
        rng, rates, span_s = demand.rng, demand.packets_per_s, end_s - start_s
        terminal = np.repeat(np.arange(len(rates)), rng.poisson(rates * span_s))
        share = np.sort(terminal + rng.random(len(terminal))) - terminal  # sorts each one's own
        return Arrivals(np.minimum(start_s + share * span_s, end_s), terminal, demand.packet_bytes)


class ConstantRate:
    """Evenly spaced packets for each terminal, from a random phase."""

    tags = Tags(pure=True)

    def arrivals(self, start_s: float, end_s: float, demand: Demand) -> Arrivals:
        count = len(demand.rate_bps)
        if start_s == 0:
            self._rates, self._credit = demand.packets_per_s, demand.rng.random(count)
        span = np.full(count, start_s), np.full(count, end_s)
        return Arrivals(*self._emit(np.arange(count), *span), demand.packet_bytes)

    def _emit(self, terminals: Ints, start_s: Floats, end_s: Floats) -> tuple[Floats, Ints]:
        """The times and terminals of packets, with each one's phase carried over from before."""
        rates, credit = self._rates[terminals], self._credit[terminals]
        whole, self._credit[terminals] = np.divmod(credit + (end_s - start_s) * rates, 1)
        counts = whole.astype(np.int64)
        owner = np.repeat(np.arange(len(terminals)), counts)
        number = np.arange(1, len(owner) + 1) - (counts.cumsum() - counts)[owner]
        time_s = start_s[owner] + (number - credit[owner]) / rates[owner]
        return np.minimum(time_s, end_s[owner]), terminals[owner]


class OnOff(ConstantRate):
    """Bursts at a constant peak rate. The run starts in the steady state, mid-period."""

    def arrivals(self, start_s: float, end_s: float, demand: Demand) -> Arrivals:
        settings, rng, count = demand.settings, demand.rng, len(demand.rate_bps)
        if start_s == 0:
            duty = settings.on_s / (settings.on_s + settings.off_s)
            self._rates, self._credit = demand.packets_per_s / duty, rng.random(count)
            self._on = rng.random(count) < duty
            self._switch_s = _periods(settings, self._on, rng, begun=True)
        terminals, since, pieces = np.arange(count), np.full(count, start_s), []
        while len(terminals):
            sending, until = self._on[terminals], np.minimum(self._switch_s[terminals], end_s)
            pieces.append(self._emit(terminals[sending], since[sending], until[sending]))
            terminals, since = terminals[until < end_s], until[until < end_s]
            self._on[terminals] ^= True
            self._switch_s[terminals] += _periods(settings, self._on[terminals], rng, begun=False)
        times, owners = zip(*pieces, strict=True)
        return Arrivals(np.concatenate(times), np.concatenate(owners), demand.packet_bytes)


def _periods(settings: TrafficSettings, on: Bools, rng: np.random.Generator, begun: bool) -> Floats:
    """Lengths of bursts or gaps; if `begun`, what is left of those under way at a random time."""
    mean_s, shape = np.where(on, settings.on_s, settings.off_s), settings.pareto_shape
    if settings.periods == "exponential":
        return rng.exponential(mean_s)
    shortest_s = mean_s * (shape - 1) / shape
    if begun:  # a random time falls in a period with odds in proportion to its length
        return shortest_s * (1 + rng.pareto(shape - 1, len(on))) * rng.random(len(on))
    return shortest_s * (1 + rng.pareto(shape, len(on)))


class Tabulated:
    """The rows of the user's file."""

    tags = Tags(pure=True)

    def arrivals(self, start_s: float, end_s: float, demand: Demand) -> tuple[Any, ...]:
        assert demand.table is not None
        rows = slice(*demand.table.time_s.searchsorted([start_s, end_s]))
        return tuple(np.asarray(column)[rows] for column in demand.table)


TRAFFIC_MODELS: dict[str, Any] = {
    "full-buffer": None,
    "poisson": Poisson,
    "cbr": ConstantRate,
    "on-off": OnOff,
    "file": Tabulated,
}
