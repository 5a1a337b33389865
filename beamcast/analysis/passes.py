"""Where the satellite was."""

import numpy as np
import pandas as pd

from beamcast.base.errors import BeamcastError
from beamcast.channel.geometry import Viewpoint, ground_position, velocity_km_per_s
from beamcast.channel.orbit import Orbit
from beamcast.channel.settings import SatelliteSettings
from beamcast.gateway.trace.figures import has_constellation
from beamcast.gateway.trace.satellites import VELOCITY_COLUMNS
from beamcast.gateway.trace.trace import Trace
from beamcast.scenarios.describing.schema import Orbits

_SAMPLES = 201
_PLACE = ["lon_deg", "lat_deg", "altitude_km"]  # in the order of a `Viewpoint`


def orbit(trace: Trace, terminal: int = 0) -> pd.DataFrame:
    """The serving satellite over time, and how a terminal sees it.

    Args:
        trace: A run's trace.
        terminal: The number of the terminal that looks at the satellite.

    Returns:
        A row for each `time_s`, with the `satellite`, the `lat_deg` and `lon_deg` under it, and its
        `elevation_deg`, `range_km` and `doppler_hz`. The last is the shift of the carrier on its
        way down, and is positive while the satellite approaches. A constellation has the rows of
        `trace.satellites`, with NaN while none is in view.

    Example:
        >>> moving = {"satellite.altitude_km": 20_000, "orbit.inclination_deg": 55}
        >>> trace = beamcast.run(beamcast.load("small", moving))
        >>> track = beamcast.analysis.orbit(trace)[["time_s", "elevation_deg", "doppler_hz"]]
    """
    places = trace.terminals[["lat_deg", "lon_deg"]].dropna()
    if terminal not in places.index:
        raise BeamcastError(
            f"This trace has no position for terminal {terminal!r}. Choose another."
        )
    satellite = SatelliteSettings(**trace.info["scenario"]["satellite"])
    if has_constellation(trace.summary()):
        track = trace.whole.satellites
    else:
        track = _one_orbit(trace, satellite)

    site_km = ground_position(*places.loc[terminal])
    viewpoints = [Viewpoint(*place) for place in track[_PLACE].to_numpy()]
    offset_km = np.reshape([own.position_km for own in viewpoints], (-1, 3)) - site_km
    range_km = np.linalg.norm(offset_km, axis=1)
    receding_km_per_s = np.vecdot(track[VELOCITY_COLUMNS].to_numpy(), offset_km) / range_km
    return track[["time_s", "lat_deg", "lon_deg"]].assign(
        elevation_deg=[own.elevation_at(km) for own, km in zip(viewpoints, range_km, strict=True)],
        range_km=range_km,
        satellite=track["satellite"],
        doppler_hz=-receding_km_per_s / satellite.wavelength_km,
    )


def _one_orbit(trace: Trace, satellite: SatelliteSettings) -> pd.DataFrame:
    """Like `trace.satellites`, for a satellite that is alone."""
    path = Orbit(satellite.viewpoint, Orbits(**trace.info["scenario"].get("orbit", {})))
    rows = []
    for time_s in np.linspace(0, trace.summary()["duration_s"], _SAMPLES):
        now = path.at(time_s)
        velocity = velocity_km_per_s(path.at, time_s)
        rows.append((time_s, now.longitude_deg, now.latitude_deg, now.altitude_km, *velocity))
    return pd.DataFrame(rows, columns=["time_s", *_PLACE, *VELOCITY_COLUMNS]).assign(satellite=0)
