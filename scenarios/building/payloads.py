"""A scenario's payload: its feeds, their power, the colours and the gateways."""

from typing import Any

import numpy as np

from beamcast.base.arrays import Floats
from beamcast.base.errors import BeamcastError
from beamcast.base.plugin import Plugin
from beamcast.channel.phased_array import PhasedArray
from beamcast.channel.settings import power_ratio
from beamcast.gateway.payloads.arrays import ElementArray, SteeredArray
from beamcast.gateway.payloads.feed_per_beam import FeedPerBeam
from beamcast.gateway.payloads.payload import GatewayGroups, Payload
from beamcast.scenarios import limits
from beamcast.scenarios.building.conflicts import refuse_over_elements
from beamcast.scenarios.building.deployment import Deployment
from beamcast.scenarios.describing.schema import Scenario

_MOST_COLOURS = 1_000


def _beam_powers_w(scenario: Scenario, deployment: Deployment, colours: int) -> Floats:
    """Of each beam's own feed, or its even share of an array's elements, (beams,)."""
    satellite, table, beams = scenario.satellite, deployment.beam_table, len(deployment.beams.names)
    own_w = table.power_w if table else None
    if satellite.eirp_dbw_per_mhz is None:
        each_w = satellite.feed_power_w * ((scenario.array.elements or beams) / beams)
        return np.full(beams, each_w) if own_w is None else own_w
    if own_w is not None:
        raise BeamcastError(
            "satellite.eirp_dbw_per_mhz cannot go with beams.file's feed_power_w. Remove one."
        )
    assert deployment.antenna
    eirp_w = power_ratio(satellite.eirp_dbw_per_mhz) * satellite.symbol_rate / 1e6 / colours
    return np.full(beams, eirp_w / deployment.antenna.peak_gain.max())


def payload_of(scenario: Scenario, deployment: Deployment, precoder: Plugin) -> Payload:
    """The kind that the antenna calls for. Without precoding, an array just steers its beams."""
    colours = precoder.tags.colours
    if colours not in range(1, _MOST_COLOURS + 1):
        raise precoder.fault(f"declares colours = {colours!r}. Use 1 to {_MOST_COLOURS}.")
    precoded = not precoder.tags.own_feed_only
    beam_power_w = _beam_powers_w(scenario, deployment, colours)
    mean_w = float(beam_power_w.mean() if np.ptp(beam_power_w) else beam_power_w[0])
    gateway = deployment.gateways(scenario.gateways.count)
    has_gateways = precoded and gateway.any()
    beams = np.arange(len(beam_power_w))
    fields: dict[str, Any] = {
        "own_feed": beams,
        "borrows_feeds": precoded and scenario.precoding.feeds == "all",
        "power_w": mean_w * colours,
        "feed_power": beam_power_w / mean_w,
        "beam_power_w": beam_power_w,
        "constraint": scenario.precoding.constraint,
        "power_is_limit": scenario.precoding.power == "limit",
        "colours": colours,
        "colour": deployment.colours(colours),
        "gateways": GatewayGroups(gateway, scenario.gateways.shared_csi) if has_gateways else None,
    }

    array = deployment.antenna
    if not isinstance(array, PhasedArray):
        return FeedPerBeam(**fields)
    if not precoded or scenario.array.space == "beams":
        return SteeredArray(**fields, array=array)
    _check_size(scenario, deployment)
    refuse_over_elements(scenario, gateways=gateway.max() + 1)
    fields["own_feed"] = beams % array.elements
    fields["power_w"] = beam_power_w.sum() / array.elements * colours
    fields["feed_power"] = np.ones(array.elements)
    return ElementArray(**fields)


def _check_size(scenario: Scenario, deployment: Deployment) -> None:
    """Of precoding over the elements: the channel, a few slots' rows, and WMMSE's Gram matrix."""
    elements, counts = scenario.array.elements, deployment.terminals_per_beam
    rows = 2 * len(deployment.names) + 20 * np.minimum(counts, scenario.clustering.size).sum()
    rows += 4 * elements * (scenario.precoding.method not in ("mmse", "zf"))
    limits.check_array(elements, rows, ", or set array.space = 'beams'")
