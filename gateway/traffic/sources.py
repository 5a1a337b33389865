"""Traffic models. To add one, write its class and list it in `TRAFFIC_MODELS`.

A model is called as `arrivals(start_s, end_s, demand)` for one span of time after another. The
first span starts at time 0, and the model sets itself up in that call. Each call returns the span's
packets: their times, terminals and bytes.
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
    """The packets of a span of time. Each array is (packets,)."""

    time_s: Floats
    terminal: Ints
    size_bytes: Ints | int  # one size may stand for all


@dataclass(frozen=True)
class Demand:
    """What a traffic model may depend on.

    Attributes:
        rate_bps: (terminals,), the mean that the scenario asks for; 0 outside the coverage.
        covered: (terminals,), whether each is covered. Only those may be sent packets.
        rng: The model's own seeded generator.

    Example:
        >>> def bursts(start_s, end_s, demand):
        ...     counts = demand.rng.poisson(demand.packets_per_s * (end_s - start_s))
        ...     terminals = np.repeat(np.arange(len(counts)), counts)
        ...     return np.full(len(terminals), start_s), terminals, demand.packet_bytes
        >>> trace = beamcast.run("small", traffic=bursts)
    """

    rate_bps: Floats
    covered: Bools
    rng: np.random.Generator
    settings: TrafficSettings  # this and the next are for the built-in models
    table: Arrivals | None  # from the user's file, in order of time

    @property
    def packet_bytes(self) -> int:
        """The scenario's size of a packet."""
        return self.settings.packet_bytes

    @property
    def packets_per_s(self) -> Floats:
        """Each terminal's `rate_bps`, in packets of that size."""
        return self.rate_bps / (8 * self.packet_bytes)

    @property
    def span_s(self) -> float:
        """The length of a span. It depends only on the demand, so the packets drawn do too."""
        packets_per_s = 0 if self.table else float(self.packets_per_s.sum())
        return min(_PACKETS_AT_ONCE / max(packets_per_s, 1), _LONGEST_SPAN_S)


class Poisson:
    """Draws each terminal's number of packets in the span, and then uniform times for them."""

    tags = Tags(pure=True)

    def arrivals(self, start_s: float, end_s: float, demand: Demand) -> Arrivals:
        rates = demand.packets_per_s
        span_s = end_s - start_s
        counts = demand.rng.poisson(rates * span_s)
        terminal = np.repeat(np.arange(len(rates)), counts)
        # With the terminal's number added, one sort puts each terminal's times in order.
        share_of_span = np.sort(terminal + demand.rng.random(len(terminal))) - terminal
        time_s = np.minimum(start_s + share_of_span * span_s, end_s)
        return Arrivals(time_s, terminal, demand.packet_bytes)


class ConstantRate:
    """Evenly spaced packets for each terminal, from a random phase."""

    tags = Tags(pure=True)

    def arrivals(self, start_s: float, end_s: float, demand: Demand) -> Arrivals:
        count = len(demand.rate_bps)
        if start_s == 0:
            self._rates = demand.packets_per_s
            self._credit = demand.rng.random(count)
        time_s, terminal = self._emit(
            terminals=np.arange(count), start_s=np.full(count, start_s), end_s=np.full(count, end_s)
        )
        return Arrivals(time_s, terminal, demand.packet_bytes)

    def _emit(self, terminals: Ints, start_s: Floats, end_s: Floats) -> tuple[Floats, Ints]:
        """The packets' times and terminals, if each terminal sends from its start to its end.

        A terminal earns *credit* at its rate, and emits a packet whenever that reaches 1. The
        fraction that is left over is kept for the next call.
        """
        rates = self._rates[terminals]
        credit = self._credit[terminals]
        whole, fraction = np.divmod(credit + (end_s - start_s) * rates, 1)
        self._credit[terminals] = fraction
        counts = whole.astype(np.int64)
        owner = np.repeat(np.arange(len(terminals)), counts)  # each packet's place in `terminals`
        first_packet = counts.cumsum() - counts
        number = np.arange(1, len(owner) + 1) - first_packet[owner]  # from 1, for each terminal
        time_s = start_s[owner] + (number - credit[owner]) / rates[owner]
        return np.minimum(time_s, end_s[owner]), terminals[owner]


class OnOff(ConstantRate):
    """Bursts at a constant peak rate. The run starts in the steady state, mid-period."""

    def arrivals(self, start_s: float, end_s: float, demand: Demand) -> Arrivals:
        if start_s == 0:
            self._set_up(demand)
        times = []
        owners = []
        # Each pass takes the terminals through one burst or gap, until all have reached the end.
        terminals = np.arange(len(demand.rate_bps))
        since_s = np.full(len(terminals), start_s)
        while len(terminals):
            on = self._on[terminals]
            until_s = np.minimum(self._switch_s[terminals], end_s)
            time_s, owner = self._emit(terminals[on], since_s[on], until_s[on])
            times.append(time_s)
            owners.append(owner)

            switches = until_s < end_s
            terminals = terminals[switches]
            since_s = until_s[switches]
            self._on[terminals] ^= True
            self._switch_s[terminals] += _periods_s(demand, self._on[terminals], begun=False)
        return Arrivals(np.concatenate(times), np.concatenate(owners), demand.packet_bytes)

    def _set_up(self, demand: Demand) -> None:
        settings = demand.settings
        count = len(demand.rate_bps)
        duty_cycle = settings.on_s / (settings.on_s + settings.off_s)
        self._rates = demand.packets_per_s / duty_cycle
        self._credit = demand.rng.random(count)
        self._on = demand.rng.random(count) < duty_cycle
        self._switch_s = _periods_s(demand, self._on, begun=True)


def _periods_s(demand: Demand, on: Bools, begun: bool) -> Floats:
    """Draw the length of a burst where `on`, and of a gap elsewhere.

    If `begun`, draw what is left of the period that is under way at a random time.
    """
    settings = demand.settings
    rng = demand.rng
    mean_s = np.where(on, settings.on_s, settings.off_s)
    if settings.periods == "exponential":
        return rng.exponential(mean_s)
    shape = settings.pareto_shape
    shortest_s = mean_s * (shape - 1) / shape
    if begun:
        # A random time falls in a period with a probability in proportion to its length. That
        # lowers the shape by 1, and a uniform share of the period is left.
        length_s = shortest_s * (1 + rng.pareto(shape - 1, len(on)))
        return length_s * rng.random(len(on))
    return shortest_s * (1 + rng.pareto(shape, len(on)))


class Tabulated:
    """The rows of the user's file."""

    tags = Tags(pure=True)

    def arrivals(self, start_s: float, end_s: float, demand: Demand) -> tuple[Any, ...]:
        assert demand.table is not None
        first, end = demand.table.time_s.searchsorted([start_s, end_s])
        return tuple(np.asarray(column)[first:end] for column in demand.table)


class Injected:
    """No packets but those that a caller injects."""

    tags = Tags(pure=True)

    def arrivals(self, start_s: float, end_s: float, demand: Demand) -> Arrivals:
        return Arrivals(np.empty(0), np.empty(0, np.int64), demand.packet_bytes)


TRAFFIC_MODELS: dict[str, Any] = {
    "full-buffer": None,
    "poisson": Poisson,
    "cbr": ConstantRate,
    "on-off": OnOff,
    "file": Tabulated,
    "injected": Injected,
}
