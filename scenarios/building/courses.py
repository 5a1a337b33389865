"""From a scenario to its satellite's orbit, or its constellation."""

from collections.abc import Sequence
from datetime import datetime, timedelta

import numpy as np

from beamcast.base.arrays import Floats
from beamcast.base.errors import BeamcastError
from beamcast.base.randomness import stream
from beamcast.channel.constellation.elements import ElementFleet, ElementSet
from beamcast.channel.constellation.fleet import Fleet
from beamcast.channel.constellation.serving import Constellation
from beamcast.channel.constellation.sky import Lookout
from beamcast.channel.constellation.walker import WalkerShell
from beamcast.channel.geometry import EARTH_RADIUS_KM, ground_position
from beamcast.channel.orbit import Course, Orbit
from beamcast.scenarios.building.deployment import Deployment
from beamcast.scenarios.describing.plugins import plugin_of
from beamcast.scenarios.describing.schema import Scenario
from beamcast.scenarios.events import log
from beamcast.scenarios.readers.elements import read_element_sets

_FRESH = timedelta(days=7)  # the furthest that a start may be from an epoch, with no warning
_MOST_ALTITUDE_RATIO = 1.5
_CLOCK = "%Y-%m-%d %H:%M UTC"


def course_of(scenario: Scenario, deployment: Deployment) -> Course:
    orbit = Orbit(deployment.viewpoint, scenario.orbit)
    if not scenario.orbit.is_constellation:
        return orbit
    fleet: Fleet = WalkerShell(orbit) if scenario.orbit.walker else _element_fleet(scenario)
    assert deployment.centres_deg is not None
    return Constellation(
        lookout=Lookout(fleet, _middle_km(deployment.centres_deg), lowest_in_view_deg(scenario)),
        rule=plugin_of(scenario, "handover.rule"),
        interruption_s=scenario.handover.interruption_s,
        place=deployment.viewpoint,
        rng=stream(scenario.seed, "handover"),
    )


def lowest_in_view_deg(scenario: Scenario) -> float:
    own_deg = scenario.handover.min_elevation_deg
    return scenario.beams.min_elevation_deg if own_deg is None else own_deg


def _middle_km(centres_deg: Floats) -> Floats:
    """The point on the ground above the mean of the beams' centres."""
    mean_km = ground_position(*centres_deg.T).mean(axis=0)
    return mean_km * EARTH_RADIUS_KM / np.linalg.norm(mean_km)


def _element_fleet(scenario: Scenario) -> ElementFleet:
    sets = read_element_sets(scenario.orbit.tle, scenario.tables)
    if scenario.orbit.start is None:
        start = max(own.epoch for own in sets)
        log.info("the run starts at the newest epoch", start=start.isoformat())
    else:
        start = datetime.fromisoformat(scenario.orbit.start)
    fleet = ElementFleet(_one_for_each_satellite(sets, start), start)

    decayed = [fleet.sets[satellite] for satellite in fleet.decayed(0.0)]
    if len(decayed) == len(fleet.sets):
        raise BeamcastError(
            f"{_first_of(decayed)} has decayed by {start:{_CLOCK}}, and no satellite is left. Its "
            f"epoch is {decayed[0].epoch:{_CLOCK}}. Set orbit.start near that, or get new elements."
        )
    if decayed:
        log.warning(f"{_first_of(decayed)} has decayed by {start:{_CLOCK}}, and is left out")
    if stale := [own for own in fleet.sets if abs(own.epoch - start) > _FRESH]:
        days = abs(stale[0].epoch - start) / timedelta(days=1)
        log.warning(
            f"{_first_of(stale)} has an epoch {days:,.0f} days from the run's start, "
            f"{start:{_CLOCK}}, so its passes will not be the real ones. Set orbit.start near "
            f"{stale[0].epoch:{_CLOCK}}, or get elements of that day"
        )
    _check_altitude(fleet.sets, scenario.satellite.altitude_km)
    return fleet


def _check_altitude(sets: Sequence[ElementSet], stated_km: float) -> None:
    """The beams are laid out from the stated position, which the file does not change."""
    lowest_km = EARTH_RADIUS_KM * min(own.orbit.altp for own in sets)
    highest_km = EARTH_RADIUS_KM * max(own.orbit.alta for own in sets)
    if not lowest_km / _MOST_ALTITUDE_RATIO <= stated_km <= highest_km * _MOST_ALTITUDE_RATIO:
        log.warning(
            f"The satellites of orbit.tle fly from {lowest_km:,.0f} to {highest_km:,.0f} km, and "
            f"the beams are laid out for satellite.altitude_km = {stated_km:g}. Their footprints "
            "will not fit the terminals. Put that position over the beams, as high as they fly"
        )


def _one_for_each_satellite(sets: list[ElementSet], start: datetime) -> list[ElementSet]:
    """Otherwise a satellite would hand over to itself."""
    nearest: dict[tuple[int, str], ElementSet] = {}
    repeats = []
    for own in sets:
        earlier = nearest.setdefault((own.number, own.name), own)
        if earlier is not own:
            repeats.append(own)
            if abs(own.epoch - start) < abs(earlier.epoch - start):
                nearest[own.number, own.name] = own
    if repeats:
        log.warning(
            f"{_first_of(repeats)} is in the file more than once. Only the set with the epoch "
            "nearest the start is used. If they are different satellites, number them apart"
        )
    return list(nearest.values())


def warn_of_decays(course: Course, duration_s: float) -> None:
    """Of satellites that flew at the run's start, and no longer do at its end."""
    if isinstance(course, Constellation) and isinstance(fleet := course.fleet, ElementFleet):
        lost = np.setdiff1d(fleet.decayed(duration_s), fleet.decayed(0.0))
        if len(lost):
            sets = [fleet.sets[satellite] for satellite in lost]
            log.warning(f"{_first_of(sets)} decays during the run, and is left out from then on")


def _first_of(sets: Sequence[ElementSet]) -> str:
    """The subject of a message: the first set's line and name, and how many more there are."""
    others = f", like {len(sets) - 1:,} more," if len(sets) > 1 else ""
    return f"{sets[0].where}: {sets[0].name}{others}"
