"""Channels whose feeds are the elements of a phased array. The elements' phases are calibrated."""

from typing import cast

import numpy as np

from beamcast.base.arrays import Floats, Matrix
from beamcast.channel.antenna import SteeredAntenna
from beamcast.channel.budget import Channel, in_parts
from beamcast.channel.model import StaticModel
from beamcast.channel.passes import PassModel, Scene
from beamcast.channel.phased_array import PhasedArray


class StaticElements(StaticModel):
    has_own_feeds = False

    def __init__(self, channel: Channel, scene: Scene) -> None:
        array = cast(PhasedArray, scene.antenna)
        place = scene.orbit.place
        matrix = np.empty((len(channel.beam), array.elements), complex)
        for terminals in in_parts(len(matrix)):
            directions, range_km = place.sight(scene.positions_km[terminals])
            field = array.element_fields(directions)
            matrix[terminals] = scene.downlink.rows(field, terminals, place, range_km, beam=None)
        super().__init__(matrix, channel.beam, feed_phase_rad=np.zeros(array.elements))


class PassingElements(PassModel):
    has_own_feeds = False

    def __init__(self, channel: Channel, scene: Scene) -> None:
        super().__init__(channel, scene)
        self.feed_phase_rad = np.zeros(cast(PhasedArray, scene.antenna).elements)

    def _field(self, antenna: SteeredAntenna, directions: Floats) -> Matrix:
        return cast(PhasedArray, antenna).element_fields(directions)
