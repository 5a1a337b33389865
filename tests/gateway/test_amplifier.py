"""No built-in amplifier distorts, so these tests fit one of their own to the payload."""

import dataclasses

import numpy as np
import pytest

from beamcast.gateway.payloads.amplifiers import Amplified
from beamcast.scenarios.building import system
from tests.cases import run, same_tables, slots_of

GAIN = np.linspace(0.6, 0.9, 7)  # in amplitude, of each feed of `small`
DISTORTION = np.linspace(0.01, 0.07, 7)


class Compressing:
    def amplify(self, precoders, feeds):
        distortion = np.tile(DISTORTION[feeds], (len(precoders), 1))
        return Amplified(precoders * GAIN[feeds, None], distortion)


@pytest.fixture(autouse=True)
def _fit_the_amplifier(monkeypatch):
    linear = system.payload_of

    def compressing(*arguments, **keywords):
        return dataclasses.replace(linear(*arguments, **keywords), amplifier=Compressing())

    monkeypatch.setattr(system, "payload_of", compressing)


def expected_sinr_db(slot, colour):
    sinr = []
    for beam, channels in enumerate(slot.channels):
        heard = colour == colour[beam]
        streams = slot.power_w * np.abs(channels @ (GAIN[slot.beams, None] * slot.precoder)) ** 2
        # Under colours, feed n sends only in the band of beam n.
        distortion = slot.power_w * np.abs(channels) ** 2 @ (DISTORTION[slot.beams] * heard)
        interference = streams @ heard - streams[:, beam]
        sinr.append(streams[:, beam] / (1 + distortion + interference))
    return 10 * np.log10(np.concatenate(sinr))


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"precoding.method": "three-colour"},
        {"csi.error_db": -15},
        {"hopping.lit_beams": 3},
        {"traffic.model": "cbr", "traffic.rate_bps": 1e9},
    ],
)
def test_gain_and_distortion_reach_every_members_sinr(settings):
    slots, trace = slots_of(settings | {"run.superframes": 3})
    colour = trace.beams.colour.to_numpy() if "colour" in trace.beams else np.zeros(7)
    last = slots[-1]
    expected = expected_sinr_db(last, colour[last.beams])
    assert np.concatenate(last.sinr_db) == pytest.approx(expected, abs=1e-6)


def test_the_batching_engine_hears_the_same_amplifier():
    _, one_by_one = slots_of({"run.rounds": 1})
    same_tables(run({"run.rounds": 1}), one_by_one)
