"""Write a layout as a beams file, with a scenario beside it."""

import math
from pathlib import Path

from beamcast.base.errors import BeamcastError
from beamcast.channel.geometry import GEO_ALTITUDE_KM, Viewpoint
from beamcast.channel.settings import BeamSettings, SatelliteSettings
from beamcast.scenarios.describing.layout import Region, hexagonal_beams
from beamcast.scenarios.describing.reference import toml_value
from beamcast.scenarios.describing.schema import TableSource
from beamcast.scenarios.events import log
from beamcast.scenarios.storage.files import path_from, refuse_existing, write_text

_DEFAULT_PITCH_DEG = 0.44
_USUAL_RANGE_KM = 38_500


def write_layout(
    region: Region,
    out: Path,
    pitch_deg: float,
    longitude_deg: float | None,
    terminals: TableSource | None,
    latitude_deg: float | None = None,
    altitude_km: float | None = None,
) -> tuple[int, Path]:
    """Returns the number of beams, and the scenario's path.

    The antenna is scaled with the pitch, so that beams overlap as those of `europe71` do. At a
    stated altitude, so is the power, to give about its SNR.
    """
    if not 0.02 <= pitch_deg <= 10:
        raise BeamcastError(f"--pitch {pitch_deg} is out of range. Use 0.02 to 10 degrees.")
    if longitude_deg is None:
        longitude_deg = round(region.middle_longitude_deg, 1)
    if not -180 <= longitude_deg <= 360:
        raise BeamcastError(
            f"--satellite {longitude_deg} is out of range. Use -180 to 360 degrees."
        )
    if latitude_deg is None:
        middle_deg = float(region.points[:, 0].min() + region.points[:, 0].max()) / 2
        latitude_deg = 0 if altitude_km is None else round(middle_deg, 1)
    if not -90 <= latitude_deg <= 90 or not (altitude_km is None or 10 <= altitude_km <= 1e5):
        raise BeamcastError(
            "Use a --latitude from -90 to 90 degrees, and an --altitude from 10 to 100,000 km."
        )
    viewpoint = Viewpoint(longitude_deg, latitude_deg, altitude_km or GEO_ALTITUDE_KM)
    if out.suffix.lower() != ".csv":
        raise BeamcastError(f"--out {out} must end in .csv. The scenario is written beside it.")
    scenario = out.with_suffix(".toml")
    refuse_existing(out)
    refuse_existing(scenario)

    centres = hexagonal_beams(region, viewpoint, pitch_deg)
    scale = pitch_deg / _DEFAULT_PITCH_DEG
    default = BeamSettings()
    low = viewpoint.elevation_deg(*region.points.T) < default.min_elevation_deg
    if low.any():
        log.warning(
            f"From {'all' if low.all() else 'part'} of the region the satellite stands under "
            f"{default.min_elevation_deg:g}°, and covers nothing. Lower beams.min_elevation_deg, "
            "or check that latitudes and longitudes are not swapped"
        )
    settings: dict[str, object] = {
        "satellite.longitude_deg": longitude_deg,
        "beams.file": out.name,
        "beams.width_deg": round(default.width_deg * scale, 5),
        "beams.peak_gain_dbi": round(default.peak_gain_dbi - 20 * math.log10(scale), 2),
    }
    if latitude_deg:
        settings["satellite.latitude_deg"] = latitude_deg
    if altitude_km:
        nearer = float(viewpoint.range_km(*centres.T).mean()) / _USUAL_RANGE_KM
        power_w = SatelliteSettings().feed_power_w * (nearer * scale) ** 2
        settings |= {
            "satellite.altitude_km": altitude_km,
            "satellite.feed_power_w": float(f"{power_w:.3g}"),
        }
    if terminals:
        settings["terminals.file"] = path_from(out.parent, terminals.file)
        given = {"terminals.header": terminals.header, "terminals.sheet": terminals.sheet}
        given |= {f"tables.{name}": value for name, value in terminals.tables}
        settings |= {key: value for key, value in given.items() if value}
    rows = [f"{beam},{lat:.5f},{lon:.5f}\n" for beam, (lat, lon) in enumerate(centres)]
    write_text(out, "beam,lat_deg,lon_deg\n" + "".join(rows))
    write_text(
        scenario, "".join(f"{key} = {toml_value(value)}\n" for key, value in settings.items())
    )
    return len(centres), scenario
