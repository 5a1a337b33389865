"""From a scenario to its beams, its terminals and their clear-sky channel."""

import pickle
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

from beamcast.base.arrays import Floats, Ints
from beamcast.base.errors import BeamcastError
from beamcast.base.randomness import stream
from beamcast.channel.antenna import Antenna, PointedAntenna
from beamcast.channel.budget import Channel, Downlink, clear_sky_channel, reference_to_own_feed
from beamcast.channel.coverage import NOT_COVERED, Coverage
from beamcast.channel.geometry import Viewpoint, wrap_longitude
from beamcast.channel.measured import MeasuredAntenna
from beamcast.channel.phased_array import PhasedArray
from beamcast.scenarios import limits
from beamcast.scenarios.building.conflicts import refuse_conflicts
from beamcast.scenarios.building.deployment import Deployment
from beamcast.scenarios.describing.plugins import plugin_of
from beamcast.scenarios.describing.schema import DATA, Scenario, TableSource, plain
from beamcast.scenarios.events import log, noting_warnings
from beamcast.scenarios.readers.beams import BeamTable, read_beams
from beamcast.scenarios.readers.labels import Labels
from beamcast.scenarios.readers.matrix import mean_power, read_channel
from beamcast.scenarios.readers.patterns import read_patterns, stated_position
from beamcast.scenarios.readers.sites import (
    Sites,
    given_beams,
    read_terminals,
    warn_of_beam_columns,
)


def deploy(scenario: Scenario) -> Deployment:
    with noting_warnings() as warnings:
        return replace(_deploy(scenario), warnings=tuple(warnings))


def _deploy(scenario: Scenario) -> Deployment:
    refuse_conflicts(scenario)
    viewpoint = scenario.satellite.viewpoint
    own_feed = scenario.csi.phase_reference == "own-feed"
    if scenario.channel.file is not None:
        return _from_matrix(scenario, viewpoint, own_feed)

    own_antenna = scenario.beams.patterns is not None or scenario.beams.antenna != "bessel"
    if own_antenna or getattr(scenario.beams.file, "parent", None) != DATA:
        coverage, beams, table = _coverage(scenario, viewpoint)
    else:
        settings = {
            name: getattr(scenario, name) for name in ("satellite", "beams", "array", "tables")
        }
        coverage, beams, table = built_in_coverage(pickle.dumps(settings))
    maybe_complex = not own_feed or own_antenna
    seed = scenario.seed if scenario.terminals.seed is None else scenario.terminals.seed
    sites = None
    if scenario.terminals.file is None:
        positions = _scattered(coverage, scenario.terminals.density_per_km2, seed, maybe_complex)
    else:
        sites = read_terminals(TableSource.of(scenario, "terminals"))
        positions = sites.positions_deg
        limits.check_system(len(positions), len(beams.names), maybe_complex, "Use fewer terminals.")

    column = scenario.terminals.beam_column
    given = given_beams(sites, beams, column) if sites and column is not None else None
    downlink = _downlink(scenario, seed, len(positions), len(beams.names), table)
    channel = clear_sky_channel(coverage, positions, downlink, given)
    if sites and given is None:
        warn_of_beam_columns(sites, beams, channel.beam)
    if sites:
        _check_coverage(sites, channel.beam != NOT_COVERED, coverage)
    return Deployment(
        channel=channel,
        beams=beams,
        viewpoint=viewpoint,
        positions_deg=positions,
        centres_deg=coverage.antenna.centres_deg,
        beam_table=table,
        antenna=coverage.antenna,
        downlink=downlink,
        **_described(sites, len(positions), deployed=True),
    )


def _scattered(
    coverage: Coverage, density_per_km2: float, seed: int, maybe_complex: bool
) -> Floats:
    """Random positions within the coverage, (terminals, 2)."""
    area_km2 = float(coverage.areas_km2.sum())
    limits.check_system(
        terminals=density_per_km2 * area_km2,
        feeds=len(coverage.antenna.peak_gain),
        is_complex=maybe_complex,
        cure=f"Lower terminals.density_per_km2 from {density_per_km2:g}.",
    )
    positions_deg = np.stack(coverage.deploy(density_per_km2, seed), axis=1)
    if not len(positions_deg):
        raise BeamcastError(
            f"No terminal is covered: the beams cover {area_km2:,.0f} km², at "
            f"{density_per_km2:g} terminals per km². Raise terminals.density_per_km2, or check "
            "beams.min_elevation_deg and satellite.longitude_deg."
        )
    return positions_deg


def _downlink(
    scenario: Scenario, seed: int, terminals: int, feeds: int, table: BeamTable | None
) -> Downlink:
    phase_rad = stream(seed, "feed phases").uniform(0, 2 * np.pi, feeds)
    power_w = table.power_w if table else None
    return Downlink(
        satellite=scenario.satellite,
        terminals=scenario.terminals,
        propagation=scenario.propagation,
        shadow=stream(seed, "shadowing").standard_normal(terminals),
        own_feed_reference=scenario.csi.phase_reference == "own-feed",
        feed_phase_rad=np.zeros(feeds) if scenario.array.elements else phase_rad,  # calibrated
        feed_power=None if power_w is None else power_w / power_w.mean(),
    )


def _described(sites: Sites | None, count: int, deployed: bool) -> dict[str, Any]:
    """What a deployment keeps of the terminals file."""
    if sites is None:  # those that beamcast has deployed can go by no other numbers than its own
        return {
            "names": _numbered(count),
            "columns": pd.DataFrame(index=range(count)),
            "named": deployed,
        }
    names = pd.Series(sites.names, dtype=str) if sites.names else _numbered(count)
    return {
        "names": names,
        "columns": sites.columns,
        "ids": sites.ids,
        "named": sites.names is not None,
    }


def _numbered(count: int) -> pd.Series:
    import pyarrow as pa

    return pa.array(np.arange(count)).cast(pa.string()).to_pandas()


@lru_cache(2)
def built_in_coverage(settings: bytes) -> tuple[Coverage, Labels, BeamTable | None]:
    """Kept for the next run, since a built-in layout cannot change, and its areas are expensive."""
    scenario = Scenario().model_copy(update=pickle.loads(settings))
    return _coverage(scenario, scenario.satellite.viewpoint)


def _coverage(
    scenario: Scenario, viewpoint: Viewpoint
) -> tuple[Coverage, Labels, BeamTable | None]:
    antenna: Antenna
    table = None
    if scenario.beams.patterns is None:
        table = read_beams(TableSource.of(scenario, "beams"), viewpoint)
        if not scenario.array.elements:
            pattern = plugin_of(scenario, "beams.antenna")
            centres = table.centres_deg
            antenna = PointedAntenna(pattern, viewpoint, centres, scenario.beams, **table.antenna)
        elif table.antenna or table.power_w is not None:
            raise BeamcastError(
                "An array's beams get their width, gain and power from its elements. Remove those "
                "columns from beams.file, or unset array.columns."
            )
        else:
            limits.check_array(scenario.array.elements, 40 * len(table.centres_deg), "")
            antenna = PhasedArray(scenario.array, viewpoint, table.centres_deg)
        beams = table.labels
    else:
        grids, names = read_patterns(scenario.beams.patterns)
        for key, value in stated_position(scenario.beams.patterns).items():
            if scenario[key] != value:
                log.warning(f"{key} = {scenario[key]:g}, but the patterns' GeoPos.in has {value:g}")
        antenna = MeasuredAntenna(grids, viewpoint.longitude_deg)
        beams = Labels(names, {"number": names})
        if (hidden := viewpoint.elevation_deg(*antenna.centres_deg.T) <= 0).any():
            raise BeamcastError(
                f"{scenario.beams.patterns}: a satellite at {viewpoint} "
                f"cannot see the peak of beam {names[hidden.argmax()]}. "
                "Set satellite.longitude_deg."
            )
    from_zero = [str(beam) for beam in range(len(beams.names))]
    if beams.ids and from_zero not in beams.ids.values():
        log.warning(
            f"{plain(scenario.beams.patterns or scenario.beams.file)} does not number its beams "
            "from 0. Settings and traces do, in its order; the trace's `beams` table has both"
        )
    return Coverage(viewpoint, antenna, scenario.beams), beams, table


def _check_coverage(sites: Sites, covered: np.ndarray, coverage: Coverage) -> None:
    if covered.mean() < 0.25:
        sample_deg = sites.positions_deg[:: 1 + len(covered) // 2000]
        lon, lat = sample_deg.T.copy()  # the other way round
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
    matrices, beam, first, positions = read_channel(scenario.channel)
    terminals, feeds = matrices.shape[1:]
    names = [str(feed) for feed in range(feeds)]
    numbers_in_file = [str(first + feed) for feed in range(feeds)]
    beams = Labels(names, {"beam": numbers_in_file})
    sites = None
    if scenario.terminals.file is not None:
        sites = read_terminals(TableSource.of(scenario, "terminals"))
        positions = sites.positions_deg
        if len(positions) != terminals:
            raise BeamcastError(
                f"{sites.table.source} has {len(positions):,} terminals, and channel.file has "
                f"{terminals:,} with {feeds:,} feeds. Give a row for each, in the channel's order, "
                "or check channel.axes."
            )
        if (column := scenario.terminals.beam_column) is None:
            warn_of_beam_columns(sites, beams, beam)
        else:
            given = given_beams(sites, beams, column)
            beam = np.where(given >= 0, given, beam)
    if (beam == NOT_COVERED).all():
        raise BeamcastError("No terminal in channel.file has a beam. Give each one, from 0.")
    if scenario.channel.step_s is not None:
        matrix = np.sqrt(mean_power(matrices))
    else:
        matrix = reference_to_own_feed(matrices[0], beam) if own_feed else matrices[0]
    return Deployment(
        channel=Channel(matrix, beam, np.zeros(feeds)),
        beams=beams,
        viewpoint=viewpoint,
        positions_deg=positions,
        centres_deg=None if positions is None else _middles(positions, beam, feeds, viewpoint),
        series=None if scenario.channel.step_s is None else matrices,
        **_described(sites, terminals, deployed=False),
    )


def _middles(positions_deg: Floats, beam: Ints, feeds: int, viewpoint: Viewpoint) -> Floats:
    """The middle of each beam's terminals; NaN for a feed that has none."""
    if (hidden := (viewpoint.elevation_deg(*positions_deg.T) <= 0) & (beam >= 0)).any():
        raise BeamcastError(
            f"A satellite at {viewpoint} is below the horizon of terminal {hidden.argmax()}. Set "
            "satellite.longitude_deg, latitude_deg and altitude_km to those of channel.file."
        )
    lat, lon = positions_deg.T
    places = pd.DataFrame({"lat": lat, "lon": wrap_longitude(lon, viewpoint.longitude_deg)})
    lat, lon = places.groupby(beam).mean().reindex(range(feeds)).to_numpy().T
    return np.stack([lat, wrap_longitude(lon)], axis=1)
