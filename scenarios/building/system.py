"""Everything that a scenario describes, read and checked, before any clustering or any frame."""

from functools import cached_property

import numpy as np
import pandas as pd

from beamcast.channel.arrays import Floats
from beamcast.channel.budget import decibels
from beamcast.channel.errors import BeamcastError
from beamcast.channel.fading import FADING_MODELS, FadeTable, Fading, Sites
from beamcast.channel.geometry import LIGHT_KM_PER_S
from beamcast.channel.link import Link
from beamcast.channel.randomness import stream
from beamcast.gateway.clock import frame_duration_s
from beamcast.gateway.traffic.sources import Demand
from beamcast.scenarios.building.demand import contracts, demand_bps
from beamcast.scenarios.building.deployment import Deployment
from beamcast.scenarios.describing.plugins import plugin_of
from beamcast.scenarios.describing.schema import Scenario
from beamcast.scenarios.readers.series import read_fades, read_packets

_MOST_COLOURS = 1_000


class System:
    """For one run only, since its link and plug-ins hold state."""

    def __init__(self, scenario: Scenario, deployment: Deployment) -> None:
        self.scenario, self.deployment, self.channel = scenario, deployment, deployment.channel
        self.algorithm = plugin_of(scenario, "clustering.algorithm")
        self.policy = plugin_of(scenario, "scheduler.policy")
        self.precoder = plugin_of(scenario, "precoding.method")
        if deployment.positions_deg is None and scenario.clustering.metric == "euclidean":
            raise BeamcastError(
                "clustering.metric = 'euclidean' needs positions, and channel.file has none. "
                "Use the metric 'channel'."
            )

        self.precoded = not self.precoder.declares("own_feed_only")
        self.all_feeds = self.precoded and scenario.precoding.feeds == "all"
        # A beam on 1/C of the band sends symbols C times as slowly, over 1/C of the noise.
        self.colours: int = self.precoder.declares("colours", 1)
        if self.colours not in range(1, _MOST_COLOURS + 1):
            raise self.precoder.fault(
                f"declares colours = {self.colours!r}. Use 1 to {_MOST_COLOURS}."
            )
        self.colour = deployment.colours(self.colours)
        self.frame_s = frame_duration_s(scenario.satellite.symbol_rate / self.colours)
        self.power_w = (deployment.power_w or scenario.satellite.feed_power_w) * self.colours
        self.snr_db = decibels(self.power_w * self.channel.own_gain())

        self.covered = self.channel.beam >= 0
        self.beams = np.flatnonzero(deployment.terminals_per_beam)
        self.feeds = np.arange(len(self.colour)) if self.all_feeds else self.beams  # ever in use
        self.contracts = contracts(scenario.traffic, deployment.columns)
        self.weighted = bool(np.ptp(self.contracts.weight[self.covered]))
        self.demand = None if scenario.traffic.model == "full-buffer" else self._demand()
        self.fade_table = self._fade_table() if scenario.fading.model == "file" else None
        self.fading = self._fading()
        rain_noise = scenario.fading.rain_temperature_k / scenario.terminals.noise_temperature_k
        self.link = Link(self.channel, self.fading, rain_noise, scenario.csi, scenario.seed)

    @cached_property
    def propagation_s(self) -> Floats:
        """From the gateway up to the satellite, and down to each terminal."""
        positions, up_km = self.deployment.positions_deg, self.scenario.traffic.feeder_link_km
        if positions is None:
            return np.full(len(self.covered), 2 * up_km / LIGHT_KM_PER_S)
        return (up_km + self.deployment.viewpoint.range_km(*positions.T)) / LIGHT_KM_PER_S

    def roster(self) -> pd.DataFrame:
        """The columns of `terminals` that are known before the run."""
        deployment = self.deployment
        lat, lon = _or_nan(deployment.positions_deg)
        ours = {
            "terminal": np.arange(len(self.covered)),
            "name": deployment.names,
            "lat_deg": lat,
            "lon_deg": lon,
            "beam": pd.arrays.IntegerArray(self.channel.beam.astype(np.int32), ~self.covered),
            "snr_db": self.snr_db,
            "propagation_s": self.propagation_s,
            "weight": self.contracts.weight,
        }
        if self.demand and self.demand.table is None:
            ours["demand_bps"] = self.demand.rate_bps
        theirs = {name: column for name, column in deployment.columns.items() if name not in ours}
        return pd.DataFrame(ours | theirs)

    def beams_table(self) -> pd.DataFrame:
        lat, lon = _or_nan(self.deployment.centres_deg)
        return pd.DataFrame(
            {
                "beam": np.arange(len(self.colour), dtype=np.int32),
                "name": self.deployment.beams.names,
                "lat_deg": lat,
                "lon_deg": lon,
                "colour": self.colour,
                "terminals": self.deployment.terminals_per_beam,
            }
        )

    def _demand(self) -> Demand:
        scenario, traffic, table = self.scenario, self.scenario.traffic, None
        if traffic.model == "file":
            terminals = self.deployment.terminals
            table = read_packets(traffic.file, scenario.tables, terminals, self.channel.beam)
        rate_bps = demand_bps(traffic, self.deployment.columns, self.covered)
        return Demand(traffic, rate_bps, table, stream(scenario.seed, "traffic"))

    def _fade_table(self) -> FadeTable:
        labels = self.deployment.terminals, self.deployment.beams
        return read_fades(
            self.scenario.fading.file, self.scenario.tables, *labels, self.channel.beam
        )

    def _fading(self) -> Fading | None:
        scenario, deployment = self.scenario, self.deployment
        sites = Sites(
            self.channel.beam,
            len(deployment.beams.names),
            deployment.positions_deg,
            scenario.satellite,
            self.fade_table,
            stream(scenario.seed, "fading"),
        )
        return FADING_MODELS[scenario.fading.model](scenario.fading, sites)


def _or_nan(positions_deg: Floats | None) -> tuple[Floats | float, Floats | float]:
    return (np.nan, np.nan) if positions_deg is None else (positions_deg[:, 0], positions_deg[:, 1])
