"""How a scenario's clear-sky channel, and its delay, change with time."""

from functools import partial

import numpy as np

from beamcast.base.arrays import Floats
from beamcast.channel.antenna import SteeredAntenna
from beamcast.channel.budget import Channel
from beamcast.channel.element_channels import PassingElements, StaticElements
from beamcast.channel.geometry import GEO_ALTITUDE_KM, LIGHT_KM_PER_S, Viewpoint, ground_position
from beamcast.channel.model import ChannelModel, StaticModel
from beamcast.channel.orbit import Course
from beamcast.channel.passes import PassModel, Scene
from beamcast.channel.polarisation import PolarisedModel
from beamcast.channel.series import SeriesModel
from beamcast.scenarios.building.beam_plan import BeamPlan
from beamcast.scenarios.building.deployment import Deployment
from beamcast.scenarios.describing.schema import SETTINGS, Scenario

_NEAR_GEO_KM = 1_000


def channel_model_of(
    scenario: Scenario,
    deployment: Deployment,
    orbit: Course,
    *,
    channel: Channel,
    plan: BeamPlan,
    has_own_feeds: bool,
) -> ChannelModel:
    """If the beams have no feeds of their own, the channel is that of an array's elements.

    `channel` is the deployment's, with the `plan`'s polarisations.
    """
    if has_own_feeds and deployment.series is None and not orbit.moves:
        return StaticModel(channel.matrix, channel.beam, channel.feed_phase_rad)
    model = _of_one_polarisation(scenario, deployment, orbit, has_own_feeds)
    if plan.polarisations == 1:
        return model
    feeds = plan.beam_feeds() if has_own_feeds else plan.element_feeds(scenario.array.elements)
    return PolarisedModel(model, feeds, channel.beam, received=plan.polarisation[channel.beam])


def _of_one_polarisation(
    scenario: Scenario, deployment: Deployment, orbit: Course, has_own_feeds: bool
) -> ChannelModel:
    channel = deployment.channel
    if deployment.series is not None and scenario.channel.step_s:
        own_feed_reference = scenario.csi.phase_reference == "own-feed"
        return SeriesModel(channel, deployment.series, scenario.channel.step_s, own_feed_reference)
    scene = _scene(scenario, deployment, orbit)
    if not orbit.moves:
        return StaticElements(channel, scene)
    return PassModel(channel, scene) if has_own_feeds else PassingElements(channel, scene)


def _scene(scenario: Scenario, deployment: Deployment, orbit: Course) -> Scene:
    assert isinstance(deployment.antenna, SteeredAntenna)
    assert deployment.downlink and deployment.positions_deg is not None
    return Scene(
        antenna=deployment.antenna,
        orbit=orbit,
        positions_km=ground_position(*deployment.positions_deg.T),
        downlink=deployment.downlink,
        min_elevation_deg=scenario.beams.min_elevation_deg,
        propagation_s=partial(propagation_s, scenario, deployment),
    )


def propagation_s(scenario: Scenario, deployment: Deployment, viewpoint: Viewpoint) -> Floats:
    """From the gateway up to the satellite, and down to each terminal.

    The default feeder link is geostationary. At other heights, and under element sets, the gateway
    is among the beams.
    """
    up_km = scenario.traffic.feeder_link_km
    positions = deployment.positions_deg
    is_default = up_km == SETTINGS["traffic.feeder_link_km"].default
    is_geostationary = abs(viewpoint.altitude_km - GEO_ALTITUDE_KM) <= _NEAR_GEO_KM
    is_geostationary &= scenario.orbit.tle is None  # an eccentric orbit may only cross that height
    if scenario.traffic.feeder_link == "auto" and is_default and not is_geostationary:
        up_km = viewpoint.altitude_km
        if deployment.centres_deg is not None:
            up_km = float(np.nanmean(viewpoint.range_km(*deployment.centres_deg.T)))
    if positions is None:
        return np.full(len(deployment.names), 2 * up_km / LIGHT_KM_PER_S)
    return (up_km + viewpoint.range_km(*positions.T)) / LIGHT_KM_PER_S
