"""How a scenario's clear-sky channel, and its delay, change with time."""

from functools import partial

import numpy as np

from beamcast.base.arrays import Floats
from beamcast.base.errors import BeamcastError
from beamcast.channel.antenna import SteeredAntenna
from beamcast.channel.courses import Course, Pass, Series, Still, element_matrix
from beamcast.channel.geometry import GEO_ALTITUDE_KM, LIGHT_KM_PER_S, Viewpoint, ground_position
from beamcast.channel.orbit import Orbit
from beamcast.channel.phased_array import PhasedArray
from beamcast.gateway.payload import Payload
from beamcast.scenarios.building.deployment import Deployment
from beamcast.scenarios.describing.schema import SETTINGS, Scenario

_NEAR_GEO_KM = 1_000


def course_of(scenario: Scenario, deployment: Deployment, payload: Payload, orbit: Orbit) -> Course:
    channel, antenna, downlink = deployment.channel, deployment.antenna, deployment.downlink
    if deployment.series is not None and scenario.channel.step_s:
        own_feed = scenario.csi.phase_reference == "own-feed"
        return Series(channel, deployment.series, scenario.channel.step_s, own_feed)
    if not orbit.moves and not payload.over_elements:
        return Still(channel, payload.beamformer, None)
    assert isinstance(antenna, SteeredAntenna) and downlink and deployment.positions_deg is not None
    positions_km = ground_position(*deployment.positions_deg.T)
    if not orbit.moves:
        assert isinstance(antenna, PhasedArray)
        return Still(channel, None, element_matrix(antenna, orbit.place, positions_km, downlink))
    elements = len(payload.feed_power) * payload.over_elements
    lowest_deg = scenario.beams.min_elevation_deg
    delays = partial(propagation_s, scenario, deployment)
    course = Pass(channel, antenna, elements, orbit, positions_km, downlink, lowest_deg, delays)
    path = course.at(0.0).path
    if path and path.hidden is not None and path.hidden[channel.beam >= 0].all():
        raise BeamcastError(
            f"At the start of the run the satellite is at {orbit.at(0.0)}: below the horizon of "
            f"every terminal, or under beams.min_elevation_deg = {lowest_deg:g}. Bring "
            "orbit.epoch_s nearer 0."
        )
    return course


def propagation_s(scenario: Scenario, deployment: Deployment, viewpoint: Viewpoint) -> Floats:
    """From the gateway up to the satellite, and down to each terminal.

    The default feeder link is geostationary. At other heights, the gateway is among the beams.
    """
    up_km = scenario.traffic.feeder_link_km
    positions = deployment.positions_deg
    is_default = up_km == SETTINGS["traffic.feeder_link_km"].default
    is_geostationary = abs(viewpoint.altitude_km - GEO_ALTITUDE_KM) <= _NEAR_GEO_KM
    if scenario.traffic.feeder_link == "auto" and is_default and not is_geostationary:
        up_km = viewpoint.altitude_km
        if deployment.centres_deg is not None:
            up_km = float(np.nanmean(viewpoint.range_km(*deployment.centres_deg.T)))
    if positions is None:
        return np.full(len(deployment.names), 2 * up_km / LIGHT_KM_PER_S)
    return (up_km + viewpoint.range_km(*positions.T)) / LIGHT_KM_PER_S
