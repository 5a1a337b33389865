"""The table `satellites`, and the summary's figures of a constellation."""

import math
from functools import partial
from typing import Any

import pandas as pd

from beamcast.channel.constellation.fleet import Fleet
from beamcast.channel.geometry import velocity_km_per_s
from beamcast.channel.link import LinkState
from beamcast.channel.model import NO_SATELLITE
from beamcast.gateway.slot import ScheduledSlot

SERVING = "serving"
_INTERRUPTED = "interrupted"
_AWAITING_REPORT = "awaiting report"
_OUT_OF_VIEW = "no satellite"
VELOCITY_COLUMNS = ["x_km_per_s", "y_km_per_s", "z_km_per_s"]
_GEOMETRY = ["lat_deg", "lon_deg", "altitude_km", *VELOCITY_COLUMNS]
_COLUMNS: dict[str, Any] = {
    "frame": "i8",
    "time_s": "f8",
    "satellite": "i8",
    "name": "string",
    "state": pd.CategoricalDtype([SERVING, _INTERRUPTED, _AWAITING_REPORT, _OUT_OF_VIEW]),
    "handover": "?",
} | dict.fromkeys(_GEOMETRY, "f8")


class SatelliteLog:
    """Makes a row for the first slot of each second, of each state, and after the warm-up.

    A row's satellite and state hold until the next row. The trace needs no file of element sets.
    """

    def __init__(self, fleet: Fleet, frame_s: float, warmup_frames: int) -> None:
        self._fleet = fleet
        self._frame_s = frame_s
        self._warmup_frames = warmup_frames
        self._rows: list[tuple[Any, ...]] = []
        self._last_row_key: tuple[Any, ...] = ()
        self._last_satellite = NO_SATELLITE
        # These two leave out the warm-up.
        self._handovers = 0
        self._frames_without_service = 0

    def add(self, slot: ScheduledSlot) -> None:
        satellite = slot.link.true.channel.service.satellite
        state = _state(slot.link)
        has_both = NO_SATELLITE not in (satellite, self._last_satellite)
        is_handover = has_both and satellite != self._last_satellite
        self._last_satellite = satellite

        is_steady = slot.frame >= self._warmup_frames
        if is_steady:
            self._handovers += is_handover
            self._frames_without_service += slot.frames * (state != SERVING)

        time_s = slot.frame * self._frame_s
        key = (math.floor(time_s), satellite, state, is_steady)
        if key != self._last_row_key:
            self._last_row_key = key
            number, name = self._identity(satellite)
            geometry = self._geometry(satellite, time_s)
            self._rows.append((slot.frame, time_s, number, name, state, is_handover, *geometry))

    def take_rows(self) -> pd.DataFrame:
        """Those since the last call."""
        table = pd.DataFrame(self._rows, columns=list(_COLUMNS)).astype(_COLUMNS)
        self._rows = []
        return table

    def figures(self) -> dict[str, float]:
        return {
            "handovers": self._handovers,
            "no_service_s": self._frames_without_service * self._frame_s,
        }

    def _identity(self, satellite: int) -> tuple[int, str]:
        if satellite == NO_SATELLITE:
            return NO_SATELLITE, ""
        return self._fleet.numbers[satellite], self._fleet.names[satellite]

    def _geometry(self, satellite: int, time_s: float) -> list[float]:
        if satellite == NO_SATELLITE:
            return [math.nan] * len(_GEOMETRY)
        at = partial(self._fleet.viewpoint, satellite)
        place = at(time_s)
        velocity = velocity_km_per_s(at, time_s)
        return [place.latitude_deg, place.longitude_deg, place.altitude_km, *velocity]


def _state(link: LinkState) -> str:
    service = link.true.channel.service
    if service.satellite == NO_SATELLITE:
        return _OUT_OF_VIEW
    if not service.is_up:
        return _INTERRUPTED
    return SERVING if link.reported.channel.service.is_up else _AWAITING_REPORT
