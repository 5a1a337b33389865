"""A scenario's payload: its feeds, their amplifiers and power, and the groups that precode."""

from typing import Any

import numpy as np

from beamcast.base.arrays import Floats, Ints
from beamcast.base.errors import BeamcastError
from beamcast.channel.phased_array import PhasedArray
from beamcast.channel.settings import power_ratio
from beamcast.gateway.payloads.amplifiers import Amplifier
from beamcast.gateway.payloads.arrays import ElementArray, SteeredArray
from beamcast.gateway.payloads.feed_per_beam import FeedPerBeam
from beamcast.gateway.payloads.payload import FeedGroups, Payload
from beamcast.gateway.payloads.response import response_of
from beamcast.scenarios import limits
from beamcast.scenarios.building.beam_plan import BeamPlan
from beamcast.scenarios.building.conflicts import refuse_over_elements
from beamcast.scenarios.building.deployment import Deployment
from beamcast.scenarios.describing.plugins import plugin_if_any
from beamcast.scenarios.describing.schema import Scenario, TableSource
from beamcast.scenarios.readers.amplifier import read_curve


def payload_of(
    scenario: Scenario, deployment: Deployment, plan: BeamPlan, precoded: bool
) -> Payload:
    """The kind that the antenna calls for. Without precoding, an array just steers its beams."""
    amplifier = _amplifier(scenario)
    beam_power_w = _beam_powers_w(scenario, deployment, plan)
    if amplifier:
        beam_power_w = beam_power_w * amplifier.operating_share
    mean_w = float(beam_power_w.mean() if np.ptp(beam_power_w) else beam_power_w[0])
    gateway = deployment.gateways(scenario.gateways.count)[plan.spot]
    group = plan.polarisations * gateway + plan.polarisation
    beams = np.arange(len(beam_power_w))
    fields: dict[str, Any] = {
        "own_feed": beams,
        "borrows_feeds": precoded and scenario.precoding.feeds == "all",
        "power_w": mean_w * plan.colours,
        "feed_power": beam_power_w / mean_w,
        "beam_power_w": beam_power_w,
        "constraint": scenario.precoding.constraint,
        "power_is_limit": scenario.precoding.power == "limit",
        "colours": plan.colours,
        "colour": plan.colour,
        "polarisations": plan.polarisations,
        "polarisation": plan.polarisation,
        "groups": _groups(scenario, group) if precoded else None,
        "amplifier": amplifier,
    }

    array = deployment.antenna
    if not isinstance(array, PhasedArray):
        return FeedPerBeam(**fields)
    if amplifier:  # the correlation of the elements' distortion, in each colour
        elements = plan.polarisations * array.elements
        limits.check_array(elements, 20 * plan.colours * elements, ", or use linear amplifiers")
    if not precoded or scenario.array.space == "beams":
        return SteeredArray(**fields, array=array, spot=plan.spot)

    feeds = plan.element_feeds(array.elements)
    _check_size(scenario, deployment, elements=len(feeds.pattern))
    refuse_over_elements(scenario, gateways=gateway.max() + 1)
    fields["own_feed"] = beams % array.elements + array.elements * plan.polarisation
    fields["power_w"] = beam_power_w.sum() / len(feeds.pattern) * plan.colours
    fields["feed_power"] = np.ones(len(feeds.pattern))
    fields["groups"] = _groups(scenario, feeds.polarisation)
    return ElementArray(**fields)


def payload_needs(scenario: Scenario, payload: Payload, beams: Ints) -> dict[str, float]:
    """The summary's figures of what it takes to serve `beams`."""
    hardware = payload.hardware(beams, most_lit=scenario.hopping.lit_beams)
    operating_share = payload.amplifier.operating_share if payload.amplifier else 1
    return {
        "amplifiers": len(hardware.amplifier_w),
        "saturated_power_w": float(hardware.amplifier_w.sum() / operating_share),
        "feeder_bandwidth_hz": hardware.feeder_bands * scenario.satellite.bandwidth_mhz * 1e6,
    }


def _amplifier(scenario: Scenario) -> Amplifier | None:
    curve = plugin_if_any(scenario, "amplifier.model")
    if curve is None:
        return None
    if scenario.amplifier.model == "file":
        curve.target.table = read_curve(TableSource.of(scenario, "amplifier"))
    response = response_of(curve, scenario.satellite.roll_off)
    return Amplifier(response, scenario.amplifier.backoff_db)


def _beam_powers_w(scenario: Scenario, deployment: Deployment, plan: BeamPlan) -> Floats:
    """The rated power of each beam's own feed, or its even share of an array's, (beams,)."""
    satellite = scenario.satellite
    beams = len(plan.spot)
    own_w = deployment.beam_table.power_w if deployment.beam_table else None
    if satellite.eirp_dbw_per_mhz is None:
        amplifiers = scenario.array.elements * plan.polarisations or beams
        each_w = satellite.feed_power_w * (amplifiers / beams)
        return np.full(beams, each_w) if own_w is None else own_w[plan.spot]
    if own_w is not None:
        raise BeamcastError(
            "satellite.eirp_dbw_per_mhz cannot go with beams.file's feed_power_w. Remove one."
        )
    assert deployment.antenna
    eirp_w = power_ratio(satellite.eirp_dbw_per_mhz) * satellite.symbol_rate / 1e6 / plan.colours
    return np.full(beams, eirp_w / deployment.antenna.peak_gain.max())


def _groups(scenario: Scenario, group_of_feed: Ints) -> FeedGroups | None:
    if not np.ptp(group_of_feed):
        return None
    gateways = scenario.gateways
    return FeedGroups(group_of_feed, share_csi=gateways.shared_csi and gateways.count > 1)


def _check_size(scenario: Scenario, deployment: Deployment, elements: int) -> None:
    """Of precoding over the elements: the channel, a few slots' rows, and WMMSE's Gram matrix."""
    counts = deployment.terminals_per_beam
    rows = 2 * len(deployment.names) + 20 * np.minimum(counts, scenario.clustering.size).sum()
    rows += 4 * elements * (scenario.precoding.method not in ("mmse", "zf"))
    limits.check_array(elements, rows, ", or set array.space = 'beams'")
