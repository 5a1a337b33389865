"""Everything that a scenario describes, read and checked, before any clustering or any frame."""

from dataclasses import replace
from functools import cached_property

import numpy as np
import pandas as pd

from beamcast.base.arrays import Floats, Ints, read_only
from beamcast.base.errors import BeamcastError
from beamcast.base.plugin import Plugin
from beamcast.base.randomness import stream
from beamcast.channel.budget import Channel, decibels
from beamcast.channel.colouring import mean_gains
from beamcast.channel.fading import Sites
from beamcast.channel.link import Link
from beamcast.channel.weather import Weather
from beamcast.gateway.superframe import frame_duration_s, hopping_overhead_s, warmup_frames
from beamcast.gateway.traffic.sources import Demand
from beamcast.scenarios import limits
from beamcast.scenarios.building.beam_plan import beam_plan
from beamcast.scenarios.building.courses import course_of
from beamcast.scenarios.building.demand import demand_bps, qos_profiles
from beamcast.scenarios.building.deployment import Deployment
from beamcast.scenarios.building.motion import channel_model_of, propagation_s
from beamcast.scenarios.building.payloads import payload_of
from beamcast.scenarios.describing.plugins import plugin_if_any, plugin_of
from beamcast.scenarios.describing.schema import Scenario, TableSource
from beamcast.scenarios.readers.series import read_fades, read_packets, read_plan
from beamcast.scheduler.balancing import balanced, shared_between_polarisations
from beamcast.scheduler.clock import Timing


class System:
    """For one run only, since its link and plug-ins hold state.

    The `deployment`, like the user's settings and files, goes by spots. All else goes by beams.
    """

    def __init__(self, scenario: Scenario, deployment: Deployment) -> None:
        self.scenario = scenario
        self.deployment = deployment
        self.channel = deployment.channel
        self.algorithm = plugin_of(scenario, "clustering.algorithm")
        self.policy = plugin_of(scenario, "scheduler.policy")
        self.precoder = plugin_of(scenario, "precoding.method")
        if deployment.positions_deg is None and scenario.clustering.metric == "euclidean":
            raise BeamcastError(
                "clustering.metric = 'euclidean' needs positions, and channel.file has none. "
                "Use the metric 'channel'."
            )

        self.precoded = not self.precoder.tags.own_feed_only
        self.beam_plan = beam_plan(scenario.polarisation, deployment, self.precoder)
        self.payload = payload_of(scenario, deployment, self.beam_plan, self.precoded)
        # P for the deployment's channel, which has a feed for each beam even under an array.
        nominal_w = float(self.payload.beam_power_w.mean()) * self.payload.colours
        self.timing = _timing(scenario, self.payload.colours)
        self.frame_s = self.timing.frame_s
        self.warmup_frames = warmup_frames(scenario.run, self.frame_s, self.timing.slot_frames)

        self.covered = self.channel.beam >= 0
        self.qos = qos_profiles(scenario.traffic, deployment.columns)
        self.weighted = bool(np.ptp(self.qos.weight[self.covered]))
        self.traffic = plugin_if_any(scenario, "traffic.model")
        self.demand = self._demand() if self.traffic else None
        if scenario.terminals.balance_db:
            self.channel = balanced(
                self.channel,
                demand_bps=self.demand_bps,
                power_w=nominal_w,
                within_db=scenario.terminals.balance_db,
                own_feed_reference=scenario.csi.phase_reference == "own-feed",
            )
            self.deployment = replace(deployment, channel=self.channel)
        if self.beam_plan.polarisations > 1:
            self.channel = self._polarised(nominal_w)
        self.snr_db = decibels(nominal_w * self.channel.own_gain())
        self.terminals_per_beam = np.bincount(
            self.channel.beam[self.covered], minlength=len(self.beam_plan.spot)
        )
        self.beams = np.flatnonzero(self.terminals_per_beam)
        self.plan = self._plan() if scenario.hopping.lit_beams else None
        self.orbit = course_of(scenario, deployment)
        self.channel_model = channel_model_of(
            scenario,
            self.deployment,
            self.orbit,
            channel=self.channel,
            plan=self.beam_plan,
            has_own_feeds=self.payload.has_own_feeds,
        )
        self.fading = plugin_if_any(scenario, "fading.model")
        self.sites = self._sites()
        self.link = Link(
            channel_model=self.channel_model,
            weather=Weather(self.fading, self.sites),
            rain_noise=scenario.fading.rain_temperature_k / scenario.terminals.noise_temperature_k,
            csi=scenario.csi,
            power_w=self.payload.power_w,
            seed=scenario.seed,
        )

    @cached_property
    def propagation_s(self) -> Floats:
        """With the satellite at its stated position."""
        return propagation_s(self.scenario, self.deployment, self.orbit.place)

    @cached_property
    def demand_bps(self) -> Floats:
        """Each terminal's mean demand: a file's up to its last packet, and 1 for full buffers."""
        if self.demand is None:
            return self.covered.astype(float)
        if (table := self.demand.table) is None:
            return self.demand.rate_bps
        bits = np.bincount(table.terminal, 8.0 * table.size_bytes, len(self.covered))
        return bits / table.time_s.max(initial=self.frame_s)

    @cached_property
    def coupling(self) -> Floats:
        """(beams, beams): what the row's terminals get from the column's feed, over their own."""
        leak = mean_gains(self.channel)
        colour = self.payload.colour
        own = np.diag(leak)[:, None]
        return leak / np.where(own > 0, own, np.inf) * (colour[:, None] == colour)

    def fixed_columns(self) -> pd.DataFrame:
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
            "weight": self.qos.weight,
        }
        for name, of_beam in self._polarisation_columns().items():
            ours[name] = pd.arrays.IntegerArray(of_beam[self.channel.beam], ~self.covered)
        if self.demand and self.scenario.traffic.model not in ("file", "injected"):
            ours["demand_bps"] = self.demand.rate_bps
        columns = deployment.columns.rename(
            columns={name: f"input_{name}" for name in self._polarisation_columns()}
        )
        theirs = {name: column for name, column in columns.items() if name not in ours}
        return pd.DataFrame(ours | theirs)

    def beams_table(self) -> pd.DataFrame:
        deployment = self.deployment
        spot = self.beam_plan.spot
        lat, lon = _or_nan(None if deployment.centres_deg is None else deployment.centres_deg[spot])
        columns = {
            "beam": np.arange(len(spot), dtype=np.int32),
            "name": [deployment.beams.names[index] for index in spot],
            "lat_deg": lat,
            "lon_deg": lon,
            "colour": self.payload.colour,
            "terminals": self.terminals_per_beam,
            "gateway": deployment.gateways(self.scenario.gateways.count)[spot],
        }
        return pd.DataFrame(columns | self._polarisation_columns())

    def _polarisation_columns(self) -> dict[str, Ints]:
        """Of each beam. With one polarisation they would say nothing, and are left out."""
        plan = self.beam_plan
        if plan.polarisations == 1:
            return {}
        return {
            "polarisation": plan.polarisation.astype(np.int32),
            "spot": plan.spot.astype(np.int32),
        }

    def _polarised(self, nominal_w: float) -> Channel:
        """The deployment's channel, with a feed for each beam of the plan."""
        antenna = self.deployment.channel
        limits.check_system(
            terminals=len(antenna.beam),
            feeds=len(self.beam_plan.spot),
            is_complex=np.iscomplexobj(antenna.matrix),
            cure="Use fewer terminals, or one polarisation.",
        )
        beam = antenna.beam
        if self.beam_plan.beams_per_spot > 1:
            beam = shared_between_polarisations(
                antenna, self.demand_bps, nominal_w, self.deployment.beam_offsets_deg
            )
        return self.beam_plan.beam_feeds().channel(antenna, beam)

    def _plan(self) -> Plugin:
        plan = plugin_of(self.scenario, "hopping.plan")
        hopping = self.scenario.hopping
        if hopping.plan == "file":
            plan.target.table = read_plan(
                TableSource.of(self.scenario, "hopping"),
                beams=self.deployment.beams,
                with_terminals=np.flatnonzero(self.deployment.terminals_per_beam),
                most_lit=hopping.lit_beams or 0,
                beams_per_spot=self.beam_plan.beams_per_spot,
            )
        return plan

    def _demand(self) -> Demand:
        traffic = self.scenario.traffic
        table = None
        if traffic.model == "file":
            table = read_packets(
                TableSource.of(self.scenario, "traffic"),
                terminals=self.deployment.terminals,
                beam=self.channel.beam,
                rule=traffic.destinations,
            )
        return Demand(
            rate_bps=read_only(demand_bps(traffic, self.deployment.columns, self.covered)),
            covered=read_only(self.covered),
            rng=stream(self.scenario.seed, "traffic"),
            settings=traffic,
            table=table,
        )

    def _sites(self) -> Sites:
        scenario = self.scenario
        deployment = self.deployment
        positions_deg = deployment.positions_deg
        spot = deployment.channel.beam  # a fade falls on both polarisations
        table = None
        if scenario.fading.model == "file":
            table = read_fades(
                TableSource.of(scenario, "fading"),
                terminals=deployment.terminals,
                beams=deployment.beams,
                serving=spot,
            )
        return Sites(
            beam=read_only(spot),
            beams=len(deployment.beams.names),
            positions_deg=None if positions_deg is None else read_only(positions_deg),
            satellite=scenario.satellite,
            rng=stream(scenario.seed, "fading"),
            settings=scenario.fading,
            table=table,
            orbit=self.orbit,
        )


def _timing(scenario: Scenario, colours: int) -> Timing:
    """A beam on 1/C of the band sends symbols C times as slowly."""
    symbol_rate = scenario.satellite.symbol_rate / colours
    frame_s = frame_duration_s(symbol_rate)
    slot_frames = scenario.precoding.period_frames
    dwell_slots = 1
    if scenario.hopping.lit_beams:
        frame_s += hopping_overhead_s(scenario.hopping, symbol_rate, slot_frames)
        dwell_slots = scenario.hopping.dwell_slots
    return Timing(frame_s, slot_frames=slot_frames, dwell_slots=dwell_slots)


def _or_nan(positions_deg: Floats | None) -> tuple[Floats | float, Floats | float]:
    return (np.nan, np.nan) if positions_deg is None else (positions_deg[:, 0], positions_deg[:, 1])
