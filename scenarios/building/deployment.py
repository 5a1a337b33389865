"""From a scenario to its beams, its terminals and their clear-sky channel."""

import pickle
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache

import numpy as np
import pandas as pd

from beamcast.channel import colouring
from beamcast.channel.antenna import Antenna, PointedAntenna
from beamcast.channel.arrays import Bools, Floats, Ints
from beamcast.channel.budget import Channel, clear_sky_channel, reference_to_own_feed
from beamcast.channel.coverage import NOT_COVERED, Coverage
from beamcast.channel.errors import BeamcastError
from beamcast.channel.geometry import Viewpoint
from beamcast.channel.measured import MeasuredAntenna
from beamcast.scenarios import limits
from beamcast.scenarios.describing.plugins import plugin_of
from beamcast.scenarios.describing.schema import DATA, SETTINGS, Scenario, plain
from beamcast.scenarios.events import log, noting_warnings
from beamcast.scenarios.readers.beams import BeamTable, read_beams
from beamcast.scenarios.readers.labels import Labels
from beamcast.scenarios.readers.matrix import read_matrix
from beamcast.scenarios.readers.patterns import read_patterns
from beamcast.scenarios.readers.sites import (
    Sites,
    given_beams,
    read_terminals,
    warn_of_beam_columns,
)

# The settings that a deployment depends on. The power and the balancing are applied later.
DEPLOYMENT_SETTINGS = [
    key
    for key in SETTINGS
    if key.startswith(
        ("seed", "satellite.", "beams.", "terminals.", "channel.", "tables.", "csi.phase_ref")
    )
    and key not in ("satellite.feed_power_w", "terminals.balance_db")
]


@dataclass(frozen=True)
class Deployment:
    """What stays fixed through a run. A user's own channel has no positions or centres."""

    channel: Channel
    names: pd.Series
    columns: pd.DataFrame  # the terminals file's other columns
    beams: Labels
    viewpoint: Viewpoint
    positions_deg: Floats | None = None
    centres_deg: Floats | None = None
    ids: dict[str, list[str]] = field(default_factory=dict)  # of the terminals, in their own file
    named: bool = False  # whether `names` can stand for their ids
    beam_table: BeamTable | None = None  # if the beams came from one
    antenna: Antenna | None = None
    warnings: tuple[str, ...] = ()  # that making it gave

    @property
    def terminals(self) -> Labels:
        return Labels(self.names.tolist(), self.ids, self.named, self.columns)

    @cached_property
    def beam_offsets_deg(self) -> Floats | None:
        """Each terminal's angle east and north of its beam's axis."""
        if self.positions_deg is None or self.centres_deg is None:
            return None
        axes = self.viewpoint.direction(*self.centres_deg.T)[self.channel.beam]
        return np.degrees(self.viewpoint.direction(*self.positions_deg.T) - axes)[:, :2]

    @property
    def terminals_per_beam(self) -> Ints:
        beam = self.channel.beam
        return np.bincount(beam[beam != NOT_COVERED], minlength=len(self.beams.names))

    def colours(self, count: int) -> Ints:
        """Each beam's sub-band, out of `count`."""
        if count == 1:
            return np.zeros(len(self.beams.names), np.int64)
        if self.beam_table and (own := self.beam_table.colour) is not None:
            if own.max() >= count:
                raise BeamcastError(
                    f"beams.file has {own.max() + 1} colours, and precoding.method has {count}. "
                    "Choose a method with as many, or remove the column."
                )
            return own
        if self.centres_deg is None:
            coupling = colouring.measured_coupling(self.channel)
        else:
            coupling = colouring.geometric_coupling(self.viewpoint.direction(*self.centres_deg.T))
        return colouring.plan_colours(coupling, self.adjacent, count)

    @cached_property
    def adjacent(self) -> Bools:
        """Whether each pair of beams are neighbours, (beams, beams)."""
        if self.centres_deg is None:
            return colouring.measured_adjacency(self.channel)
        return colouring.geometric_adjacency(self.viewpoint.direction(*self.centres_deg.T))


def deploy(scenario: Scenario) -> Deployment:
    with noting_warnings() as warnings:
        return replace(_deploy(scenario), warnings=tuple(warnings))


def _deploy(scenario: Scenario) -> Deployment:
    viewpoint = Viewpoint(scenario.satellite.longitude_deg)
    own_feed = scenario.csi.phase_reference == "own-feed"
    if scenario.channel.file is not None:
        return _from_matrix(scenario, viewpoint, own_feed)

    own_antenna = scenario.beams.patterns is not None or scenario.beams.antenna != "bessel"
    if own_antenna or getattr(scenario.beams.file, "parent", None) != DATA:
        coverage, beams, table = _coverage(scenario, viewpoint)
    else:
        settings = {name: getattr(scenario, name) for name in ("satellite", "beams", "tables")}
        coverage, beams, table = built_in_coverage(pickle.dumps(settings))
    maybe_complex = not own_feed or own_antenna
    sites, seed = (
        None,
        scenario.seed if scenario.terminals.seed is None else scenario.terminals.seed,
    )
    if scenario.terminals.file is None:
        density = scenario.terminals.density_per_km2
        cure = f"Lower terminals.density_per_km2 from {density:g}."
        limits.check_system(
            density * float(coverage.areas_km2.sum()), len(beams.names), maybe_complex, cure
        )
        positions = np.stack(coverage.deploy(density, seed), axis=1)
        if not len(positions):
            raise BeamcastError(
                f"No terminal is covered: the beams cover {coverage.areas_km2.sum():,.0f} km², at "
                f"{density:g} terminals per km². Raise terminals.density_per_km2, or check "
                "beams.min_elevation_deg and satellite.longitude_deg."
            )
    else:
        sites = read_terminals(scenario.terminals.file, scenario.tables)
        positions = sites.positions_deg
        limits.check_system(len(positions), len(beams.names), maybe_complex, "Use fewer terminals.")

    lat, lon = positions.T.copy()
    column = scenario.terminals.beam_column
    given = given_beams(sites, beams, column) if sites and column is not None else None
    channel = clear_sky_channel(
        coverage, lat, lon, scenario.satellite, scenario.terminals, own_feed, seed, given
    )
    if table and table.power_w is not None:
        channel.matrix[:] *= np.sqrt(table.power_w / table.power_w.mean())
    if sites and given is None:
        warn_of_beam_columns(sites, beams, channel.beam)
    if sites:
        _check_coverage(sites, channel.beam != NOT_COVERED, coverage)
    names = (
        _numbered(len(lat)) if not (sites and sites.names) else pd.Series(sites.names, dtype=str)
    )
    columns = sites.columns if sites else pd.DataFrame(index=range(len(lat)))
    centres = coverage.antenna.centres_deg
    # Terminals that beamcast deploys can go by no other numbers than its own.
    ids, named = (sites.ids, sites.names is not None) if sites else ({}, True)
    return Deployment(
        channel,
        names,
        columns,
        beams,
        viewpoint,
        positions,
        centres,
        ids,
        named,
        table,
        coverage.antenna,
    )


def _numbered(count: int) -> pd.Series:
    import pyarrow as pa

    return pa.array(np.arange(count)).cast(pa.string()).to_pandas()


@lru_cache(2)
def built_in_coverage(settings: bytes) -> tuple[Coverage, Labels, BeamTable | None]:
    """Kept for the next run, since a built-in layout cannot change, and its areas are dear."""
    scenario = Scenario().model_copy(update=pickle.loads(settings))
    return _coverage(scenario, Viewpoint(scenario.satellite.longitude_deg))


def _coverage(
    scenario: Scenario, viewpoint: Viewpoint
) -> tuple[Coverage, Labels, BeamTable | None]:
    antenna: Antenna
    table = None
    if scenario.beams.patterns is None:
        table = read_beams(scenario.beams.file, scenario.tables, viewpoint)
        pattern = plugin_of(scenario, "beams.antenna")
        antenna = PointedAntenna(
            pattern, viewpoint, table.centres_deg, scenario.beams, **table.antenna
        )
        beams = table.labels
    else:
        grids, names = read_patterns(scenario.beams.patterns)
        antenna, beams = (
            MeasuredAntenna(grids, viewpoint.longitude_deg),
            Labels(names, {"number": names}),
        )
        if (hidden := viewpoint.elevation_deg(*antenna.centres_deg.T) <= 0).any():
            raise BeamcastError(
                f"{scenario.beams.patterns}: a satellite at {viewpoint.longitude_deg:g}° east "
                f"cannot see the peak of beam {names[hidden.argmax()]}. "
                "Set satellite.longitude_deg."
            )
    if beams.ids and list(map(str, range(len(beams.names)))) not in beams.ids.values():
        log.warning(
            f"{plain(scenario.beams.patterns or scenario.beams.file)} does not number its beams "
            "from 0. Settings and traces do, in its order; the trace's `beams` table has both"
        )
    return Coverage(viewpoint, antenna, scenario.beams), beams, table


def _check_coverage(sites: Sites, covered: np.ndarray, coverage: Coverage) -> None:
    if covered.mean() < 0.25:
        lon, lat = sites.positions_deg[:: 1 + len(covered) // 2000].T.copy()
        feeds = np.arange(len(coverage.antenna.peak_gain))
        serving = coverage.serving(lat, lon, coverage.antenna.field(lat, lon, feeds), feeds)
        if (swapped := (serving != NOT_COVERED).mean()) > max(0.5, 4 * covered.mean()):
            raise BeamcastError(
                f"{sites.table.where(int(covered.argmin()))}: latitude and longitude look swapped. "
                f"{covered.mean():.0%} of the terminals are covered, and {swapped:.0%} would be "
                "the other way round. Swap the two columns' headers."
            )
    if not covered.any():
        raise BeamcastError(
            f"No terminal in {sites.table.source} is covered by a beam. Check its coordinates, or "
            "make beams for it with `beamcast layout --terminals FILE`."
        )


def _from_matrix(scenario: Scenario, viewpoint: Viewpoint, own_feed: bool) -> Deployment:
    if scenario.terminals.file is not None or scenario.beams.patterns is not None:
        raise BeamcastError("channel.file replaces terminals.file and beams.patterns. Unset them.")
    matrix, beam, first = read_matrix(scenario.channel.file, scenario.channel.first_beam)
    if (beam == NOT_COVERED).all():
        raise BeamcastError("No terminal in channel.file has a beam. Give each one, from 0.")
    terminals, feeds = matrix.shape
    channel = Channel(
        reference_to_own_feed(matrix, beam) if own_feed else matrix, beam, np.zeros(feeds)
    )
    columns = pd.DataFrame(index=range(terminals))
    numbers = {"beam": list(map(str, range(first, first + feeds)))}
    beams = Labels(list(map(str, range(feeds))), numbers)
    return Deployment(channel, _numbered(terminals), columns, beams, viewpoint)
