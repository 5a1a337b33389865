"""Element sets that are made up for the tests, and what Skyfield makes of them."""

from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import pandas as pd
from sgp4.io import fix_checksum
from skyfield.api import EarthSatellite, load, wgs84

START = datetime(2024, 3, 1, 12, tzinfo=UTC)  # which is day 61.5
TIMESCALE = load.timescale(builtin=True)


def two_lines(
    number, inclination, node, anomaly, revolutions=15.05, eccentricity=0.0, perigee=0, drag=None
):
    """With its epoch at START."""
    first = (
        f"1 {number:0>5}U 24001A   24061.50000000  .00000000  00000-0 {drag or ' 00000-0'} 0  999"
    )
    second = (
        f"2 {number:0>5} {inclination:8.4f} {node % 360:8.4f} {round(1e7 * eccentricity):07d} "
        f"{perigee:8.4f} {anomaly % 360:8.4f} {revolutions:11.8f}    1"
    )
    return fix_checksum(first), fix_checksum(second)


def saved(*sets, name="sets.tle"):
    Path(name).write_text("".join(f"{line}\n" for own in sets for line in own))
    return {"orbit.tle": name, "orbit.start": START}


def one_beam_at(lat, lon, altitude_km=550, bandwidth_mhz=0.5):
    """One terminal on the beam's centre. At 0.5 MHz, a slot lasts 1.47 s."""
    place = pd.DataFrame({"lat_deg": [lat], "lon_deg": [lon]})
    return {
        "satellite": {
            "latitude_deg": lat,
            "longitude_deg": lon,
            "altitude_km": altitude_km,
            "bandwidth_mhz": bandwidth_mhz,
            "eirp_dbw_per_mhz": 10,
        },
        "beams": {"file": place, "width_deg": 4, "peak_gain_dbi": 31},
        "terminals": {"file": place, "gt_db_per_k": 15.9},
    }


def times(times_s):
    return TIMESCALE.utc(*START.timetuple()[:5], np.asarray(times_s, float))


def seen(lines, lat, lon, times_s):
    """The elevation in degrees, the range in km and its rate, on WGS 84."""
    site = wgs84.latlon(lat, lon)
    position = (EarthSatellite(*lines) - site).at(times(times_s))
    elevation, _, distance, _, _, rate = position.frame_latlon_and_rates(site)
    return elevation.degrees, distance.km, rate.km_per_s


def point_under(lines, time_s):
    """Latitude, longitude and height."""
    under = wgs84.geographic_position_of(EarthSatellite(*lines).at(times(time_s)))
    return float(under.latitude.degrees), float(under.longitude.degrees), float(under.elevation.km)
