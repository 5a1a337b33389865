"""A scenario's payload: its feeds, their power, the colours and the gateways."""

import numpy as np

from beamcast.base.arrays import Floats
from beamcast.base.errors import BeamcastError
from beamcast.base.plugin import Plugin
from beamcast.channel.phased_array import PhasedArray
from beamcast.channel.settings import power_ratio
from beamcast.gateway.payload import Payload
from beamcast.scenarios import limits
from beamcast.scenarios.building.conflicts import refuse_over_elements
from beamcast.scenarios.building.deployment import Deployment
from beamcast.scenarios.describing.schema import Scenario

_MOST_COLOURS = 1_000


def beam_powers_w(scenario: Scenario, deployment: Deployment, colours: int) -> Floats:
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
    """Without precoding, an array just steers its beams."""
    colours, precoded = precoder.tags.colours, not precoder.tags.own_feed_only
    if colours not in range(1, _MOST_COLOURS + 1):
        raise precoder.fault(f"declares colours = {colours!r}. Use 1 to {_MOST_COLOURS}.")
    powers_w, array = beam_powers_w(scenario, deployment, colours), deployment.antenna
    power_w = float(powers_w.mean() if np.ptp(powers_w) else powers_w[0])
    feed_power, gateway = powers_w / power_w, deployment.gateways(scenario.gateways.count)
    over_elements, beamformer = False, None
    if isinstance(array, PhasedArray):
        over_elements = precoded and scenario.array.space == "elements"
        if over_elements:
            _check_size(scenario, deployment)
            refuse_over_elements(scenario, gateway.max() + 1)
            power_w, feed_power = powers_w.sum() / array.elements, np.ones(array.elements)
        else:
            beamformer = array.beamformer
    return Payload(
        own_feed=np.arange(len(powers_w)) % len(feed_power),
        shared_feeds=over_elements or (precoded and scenario.precoding.feeds == "all"),
        power_w=power_w * colours,
        feed_power=feed_power,
        constraint=scenario.precoding.constraint,
        power_is_limit=scenario.precoding.power == "limit",
        colours=colours,
        colour=deployment.colours(colours),
        gateway=gateway if precoded and gateway.any() else None,
        shared_csi=scenario.gateways.shared_csi,
        over_elements=over_elements,
        beamformer=beamformer,
    )


def _check_size(scenario: Scenario, deployment: Deployment) -> None:
    """Of precoding over the elements: the channel, a few slots' rows, and WMMSE's Gram matrix."""
    elements, counts = scenario.array.elements, deployment.terminals_per_beam
    rows = 2 * len(deployment.names) + 20 * np.minimum(counts, scenario.clustering.size).sum()
    rows += 4 * elements * (scenario.precoding.method not in ("mmse", "zf"))
    limits.check_array(elements, rows, ", or set array.space = 'beams'")
