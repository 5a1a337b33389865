"""The columns that readers look for, and the ways people spell them."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product


def squash(header: object) -> str:
    """A header without its case, spaces and punctuation."""
    text = unicodedata.normalize("NFKC", str(header).replace("º", "")).replace("%", "percent")
    return re.sub(r"[\W_]", "", re.sub(r"[(\[]Bps|B/s", "bytespersecond", text).casefold())


@dataclass(frozen=True)
class Role:
    """A column's meaning. A header with a unit that is not listed, such as ms, does not match."""

    name: str
    stems: tuple[str, ...]
    units: tuple[str, ...] = ()
    fallbacks: tuple[str, ...] = ()  # used only if no header has one of the stems
    within: "Role | None" = None  # a column that holds this one, among others
    hint: str = ""  # for a table that lacks the column

    def find(self, headers: Sequence[object]) -> list[int]:
        squashed = [squash(header) for header in headers]
        for stems in (self.stems, *([fallback] for fallback in self.fallbacks)):
            spellings = {stem + unit for stem in stems for unit in ("", *self.units)}
            if found := [place for place, text in enumerate(squashed) if text in spellings]:
                return found
        return []

    def is_in(self, headers: Sequence[object]) -> bool:
        return bool(self.find(headers) or (self.within and self.within.find(headers)))


_DEGREES = ("deg", "degree", "degrees", "dd", "decimal", "decimaldegrees", "wgs84", "indegrees")
_NUMBERED = ("id", "no", "nr", "number")

GEOMETRY = Role("geometry", ("wkt", "geometry", "geom", "thegeom", "wktgeom"), ("wkt",))
LATITUDE = Role(
    "lat_deg",
    ("lat", "latitude", "decimallatitude"),
    (*_DEGREES, "n", "degn", "north", "degreesnorth"),
    ("y",),
    GEOMETRY,
    hint=" For a cell's code, such as H3's, add the latitude and longitude of its centre.",
)
LONGITUDE = Role(
    "lon_deg",
    ("lon", "lng", "long", "longitude", "decimallongitude"),
    (*_DEGREES, "e", "dege", "east", "degreeseast"),
    ("x",),
    GEOMETRY,
)
NAME = Role(
    "name",
    ("name",),
    (),
    ("terminalname", "sitename", "label", "site", "city", "town", "indexlabel"),
)
BEAM_NAME = Role("name", NAME.stems, (), ("beamname", *NAME.fallbacks))
DEMAND = Role("demand_bps", ("demand",), ("bps", "bits", "bitspersecond"))
WEIGHT = Role("weight", ("weight",))
CLASS = Role("class", ("class", "qos", "qosclass"))
BEAM = Role("beam", ("beam",), _NUMBERED)
TERMINAL = Role("terminal", ("terminal",), _NUMBERED)
OWN_BEAM = Role("beam", ("beam",), (*_NUMBERED, "index"), ("id",))  # in the beams' file
COLOUR = Role("colour", ("colour", "color"), _NUMBERED)
GATEWAY = Role("gateway", ("gateway", "gw"), _NUMBERED)
POLARISATION = Role("polarisation", ("polarisation", "polarization", "pol"), _NUMBERED)
# These three need their unit: a width could be in km, a gain a ratio, and a power in dBW.
WIDTH = Role("width_deg", ("widthdeg", "beamwidthdeg", "widthdegrees", "beamwidthdegrees"))
PEAK_GAIN = Role("peak_gain_dbi", ("peakgaindbi", "peakgaindb", "gaindbi"))
FEED_POWER = Role("feed_power_w", ("feedpowerw", "feedpowerwatts", "powerw"))
TIME = Role(
    "time_s",
    ("time", "t"),
    ("s", "sec", "secs", "seconds"),
    (
        *("timeutc", "timestamp", "timestamputc", "datetime", "datetimeutc", "utc", "timelocal"),
        *("unixtime", "epoch", "frametimerelative", "frametimeepoch", "date"),
    ),
)
DATE = Role("date", ("date", "day"), ("utc",))
DWELL = Role(
    "dwell",
    ("dwell",),
    (*_NUMBERED, "index"),
    ("slot", "timeslot"),
    hint=" But SNS3's rows, of a length and then beams from 1, must be rewritten: give a row of "
    "`dwell` and `beam_index`, both from 0, for each beam in each superframe.",
)
_LEVELS = product(("", "rx", "beacon", "signal"), ("level", "power"), ("db", "dbm", "dbw"))
LEVEL = Role("level_db", tuple(map("".join, _LEVELS)))
FADE = Role("fade_db", ("fade", "attenuation"), ("db",), LEVEL.stems)
FRAME_LENGTH = Role("length", ("length", "framelen"), ("bytes",))  # with the link's header
BYTES = Role(
    "bytes",
    ("bytes", "size", "packetsize", "packetbytes"),
    ("bytes",),
    ("iplen", "iplength", *FRAME_LENGTH.stems),
)
DESTINATION = Role("destination", ("destination", "dest", "dst", "ipdst"), ("ip", "address"))
ADDRESS = Role("address", ("address", "ip", "ipaddress", "ipv4", "ipv6", "subnet", "prefix"))
_DECIBELS = ("db", "dbm", "dbw")
_INPUTS = product(("input", "inputpower", "pin", "ibo", "inputbackoff"), _DECIBELS)
_OUTPUTS = product(("output", "outputpower", "pout", "obo", "outputbackoff"), _DECIBELS)
INPUT_LEVEL = Role("input_db", (*map("".join, _INPUTS), "ibo"))
OUTPUT_LEVEL = Role("output_db", (*map("".join, _OUTPUTS), "obo"))
_PHASES = product(("phase", "phaseshift", "ampm"), ("deg", "degrees"))
PHASE_SHIFT = Role("phase_deg", tuple(map("".join, _PHASES)))
