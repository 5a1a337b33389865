"""Where the satellite was."""

import numpy as np
import pandas as pd

from beamcast.base.errors import BeamcastError
from beamcast.channel.orbit import Orbit
from beamcast.channel.settings import OrbitSettings, SatelliteSettings
from beamcast.gateway.trace.trace import Trace

_SAMPLES = 201


def orbit(trace: Trace, terminal: int = 0) -> pd.DataFrame:
    """The point under the satellite over time, and its elevation and range from a terminal."""
    scenario, places = trace.info["scenario"], trace.terminals[["lat_deg", "lon_deg"]].dropna()
    if terminal not in places.index:
        raise BeamcastError(
            f"This trace has no position for terminal {terminal!r}. Choose another."
        )
    place = SatelliteSettings(**scenario["satellite"]).viewpoint
    path, rows = Orbit(place, OrbitSettings(**scenario.get("orbit", {}))), []
    for time_s in np.linspace(0, trace.summary()["duration_s"], _SAMPLES):
        now = path.at(time_s)
        range_km = now.range_km(*places.loc[terminal])
        rows.append(
            (time_s, now.latitude_deg, now.longitude_deg, now.elevation_at(range_km), range_km)
        )
    return pd.DataFrame(rows, columns=["time_s", "lat_deg", "lon_deg", "elevation_deg", "range_km"])
