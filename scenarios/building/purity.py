"""Test what a plug-in promises by declaring `pure`. Each test returns the fault, or None."""

import copy
from contextlib import suppress
from typing import Any

import cloudpickle
import numpy as np

from beamcast.channel.arrays import Floats, Ints
from beamcast.channel.randomness import stream
from beamcast.gateway.precoders.problem import PrecodingProblem, constrain
from beamcast.gateway.precoding import ask_precoder
from beamcast.gateway.sinr import mean_channels
from beamcast.gateway.slot import turn_feeds
from beamcast.scenarios.building.system import System
from beamcast.scheduler.forming import channel_features, group
from beamcast.scheduler.plugin import Plugin

_CURE = "Remove pure = True."
_TOLERANCE = 1e-2  # of a rate, in nats: single precision and iterations stay far within it
_MOST_MEMBERS, _MOST_TERMINALS = 3, 200


def phase_fault(system: System) -> str | None:
    """A pure precoder is not shown the feeds' phases, so they must not change its SINR."""
    if not system.precoder.declares("pure"):
        return None
    phase_rad = stream(0, "promises").uniform(0, 2 * np.pi, len(system.colour))
    if np.allclose(_rates(system, 0, None), _rates(system, 0, phase_rad), 0, _TOLERANCE):
        return None
    return f"is declared pure, but its W does not turn with the feeds' phases. {_CURE}"


def state_fault(system: System, plugin: Plugin) -> str | None:
    """A pure plug-in is called in any order, and from several threads at once."""
    if not plugin.declares("pure"):
        return None

    def answer(sample: int) -> Floats | Ints:
        if plugin is system.precoder:
            return _rates(system, sample, None)
        beam = system.beams[sample % len(system.beams)]
        rows = system.channel.matrix[system.channel.beam == beam][:_MOST_TERMINALS]
        size, rng = system.scenario.clustering.size, stream(0, "promises")
        return np.concatenate(group(plugin, channel_features(rows), size, rng))

    before = _state(plugin)
    forward = [answer(sample) for sample in range(4)]
    backward = [answer(sample) for sample in (3, 2, 1, 0)][::-1]
    if before == _state(plugin) and all(map(np.array_equal, forward, backward)):
        return None
    return f"is declared pure, but keeps state from one call to the next. {_CURE}"


def _state(plugin: Plugin) -> Any:
    with suppress(Exception):  # pickling raises whatever the object's own methods do
        return cloudpickle.dumps(copy.deepcopy(vars(plugin.target)))
    return None


def _rates(system: System, sample: int, phase_rad: Floats | None) -> Floats:
    """log(1 + SINR) of a few terminals of each beam, under the precoder's W for them."""
    channel, beams, feeds = system.channel, system.beams, system.feeds
    clusters = [np.roll(np.flatnonzero(channel.beam == b), sample)[:_MOST_MEMBERS] for b in beams]
    bounds = np.cumsum([0, *map(len, clusters)])
    members, own = np.arange(bounds[-1]), np.repeat(np.arange(len(beams)), np.diff(bounds))
    rows = channel.matrix[np.concatenate(clusters)].take(feeds, axis=1)
    if phase_rad is not None:
        rows = turn_feeds(rows, beams[own], feeds, phase_rad)
    constraint, means = system.scenario.precoding.constraint, mean_channels(rows, members, bounds)
    problem = PrecodingProblem(rows.copy(), own, means, system.power_w, constraint)
    received = rows @ constrain(ask_precoder(system.precoder, problem), constraint)
    power = system.power_w * np.abs(received) ** 2
    wanted = power[members, own]
    power[members, own] = 0
    return np.log1p(wanted / (1 + power.sum(axis=1)))
