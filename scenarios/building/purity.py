"""Test what a plug-in promises by declaring `pure`. Each test returns the fault, or None."""

import copy
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

import cloudpickle
import numpy as np

from beamcast.base.arrays import Floats, Ints
from beamcast.base.plugin import Plugin
from beamcast.base.randomness import stream
from beamcast.channel.budget import rotate_phases
from beamcast.gateway.member_channels import MemberChannels
from beamcast.gateway.precoder_call import call_precoder
from beamcast.gateway.precoding import received
from beamcast.scenarios.building.system import System
from beamcast.scheduler.clusterer import cluster_beam
from beamcast.scheduler.clusters import channel_features

_CURE = "Remove pure = True."
_TOLERANCE = 1e-2  # of a rate, in nats: single precision and iterations stay far within it
_MOST_MEMBERS = 3
_MOST_TERMINALS = 200


def phase_fault(system: System) -> str | None:
    """A pure precoder is not shown the feeds' phases, so they must not change its SINR."""
    if not system.precoder.tags.pure:
        return None
    phase_rad = stream(0, "promises").uniform(0, 2 * np.pi, len(system.payload.feed_power))
    plain = _rates(system, sample=0, phase_rad=None)
    turned = _rates(system, sample=0, phase_rad=phase_rad)
    if np.allclose(plain, turned, rtol=0, atol=_TOLERANCE):
        return None
    return f"is declared pure, but its W does not rotate with the feeds' phases. {_CURE}"


def _state_fault(system: System, plugin: Plugin) -> str | None:
    """A pure precoder or clustering is called in any order, and from several threads at once."""

    def answer(sample: int) -> Floats | Ints:
        if plugin is system.precoder:
            return _rates(system, sample, phase_rad=None)
        beam = system.beams[sample % len(system.beams)]
        own = np.flatnonzero(system.channel.beam == beam)[:_MOST_TERMINALS]
        rows = system.channel_model.at(0.0).rows(own)
        size = system.scenario.clustering.size
        rng = stream(0, "promises")
        return np.concatenate(cluster_beam(plugin, channel_features(rows), size, rng))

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


def _replay_fault(system: System) -> str | None:
    """A late report asks a copy of a pure fading model again, and at other times."""
    often = system.link.weather.copy()
    seldom = system.link.weather.copy()
    times_s = system.frame_s * np.arange(1, 100)
    fades_db = np.array([often.at(time_s).db for time_s in times_s])
    if np.allclose(fades_db[::7], np.array([seldom.at(time_s).db for time_s in times_s[::7]])):
        return None
    return f"is declared pure, but its fade at a time depends on its earlier calls. {_CURE}"


def _rates(system: System, sample: int, phase_rad: Floats | None) -> Floats:
    """log(1 + SINR) of a few terminals of each beam, under the precoder's W for them."""
    channel = system.channel
    beams = system.beams
    payload = system.payload
    clusters = [np.roll(np.flatnonzero(channel.beam == b), sample)[:_MOST_MEMBERS] for b in beams]
    members = np.concatenate(clusters)
    feeds = payload.feeds_for(beams)
    all_feeds = np.arange(len(payload.feed_power))
    rows = system.channel_model.at(0.0).rows(members)
    plain = MemberChannels(
        table=rows,
        rows=np.arange(len(rows)),
        bounds=np.cumsum([0, *map(len, clusters)]),
        feeds=feeds,
    )
    solve = partial(
        call_precoder,
        system.precoder,
        payload,
        beams=beams,
        feed_phase_rad=np.zeros(len(all_feeds)),
    )
    if phase_rad is None:
        precoder = solve(plain)
    else:
        turned = rotate_phases(rows, payload.own_feed[channel.beam[members]], all_feeds, phase_rad)
        precoder = solve(plain._replace(table=turned))
        precoder = rotate_phases(precoder, feeds, payload.own_feed[beams], -phase_rad)
    # W is scaled once it has been turned back, for an array's elements add the beams in phase.
    radiated = payload.radiate(payload.limit_power(precoder[None], feeds), feeds, beams)
    return np.log1p(received(plain, radiated, payload, beams).sinr)


TESTS: dict[str, Callable[[System], str | None]] = {
    "precoding.method": lambda system: _state_fault(system, system.precoder) or phase_fault(system),
    "clustering.algorithm": lambda system: _state_fault(system, system.algorithm),
    "fading.model": _replay_fault,
}
