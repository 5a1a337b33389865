"""Settings of the physical system. Each is declared once, with its range and description."""

import math
import re
from typing import Annotated, Literal, Self

from pydantic import Field, field_validator, model_validator

from beamcast.base.conditions import Given, Needs, ReplacedBy, While, WhileNot
from beamcast.base.settings import Real, Settings, Whole
from beamcast.channel.geometry import GEO_ALTITUDE_KM, LIGHT_KM_PER_S, Viewpoint

REPORT_ROUNDING = 1e-9  # so that a report due exactly at a slot's start is not missed
_MICROSECONDS_PER_S = 1e6
_MOST_SATELLITES = 100_000

_WITH_ORBIT = Needs("orbit.inclination_deg")
WITH_CONSTELLATION = Needs("orbit.walker", "orbit.tle")
_WITH_ARRAY = Needs("array.columns")
_WITH_DISH = ReplacedBy("terminals.gt_db_per_k", "channel.file")
_WITH_STEP = While("fading.model", "step", "ramp")
WITH_LINK_BUDGET = ReplacedBy("channel.file")
WITH_PATTERN = ReplacedBy("beams.patterns", "array.columns", "channel.file")


def power_ratio(level_db: float | None) -> float:
    """A setting in dB as a ratio, and 0 if it is unset."""
    return 0.0 if level_db is None else 10 ** (level_db / 10)


class SatelliteSettings(Settings):
    """The satellite and its carrier. By default it is geostationary."""

    longitude_deg: Annotated[Real, Given.POSITIONS] = Field(
        30, ge=-180, le=360, description="Orbital position, east positive"
    )
    latitude_deg: Annotated[Real, Given.POSITIONS] = Field(
        0, ge=-90, le=90, description="Latitude of the sub-satellite point"
    )
    altitude_km: Real = Field(GEO_ALTITUDE_KM, ge=10, le=1e5, description="Height above the ground")
    frequency_ghz: Annotated[Real, Given.POSITIONS] = Field(
        19.5, ge=0.1, le=300, description="Carrier frequency"
    )
    feed_power_w: Annotated[Real, ReplacedBy("eirp_dbw_per_mhz"), Given.COMMON_POWER] = Field(
        90,
        ge=1e-30,
        le=1e9,
        description="Each feed's power, or its saturated power if amplifiers saturate",
    )
    eirp_dbw_per_mhz: Real | None = Field(
        None, ge=-100, le=150, description="EIRP density at the beams' peak; replaces the power"
    )
    bandwidth_mhz: Real = Field(500, ge=1e-3, le=1e5, description="Total occupied bandwidth")
    roll_off: Real = Field(
        0.2, ge=0, le=1, description="The symbol rate is the bandwidth over 1 + roll-off"
    )

    @property
    def viewpoint(self) -> Viewpoint:
        return Viewpoint(self.longitude_deg, self.latitude_deg, self.altitude_km)

    @property
    def symbol_rate(self) -> float:
        """Symbols a second over the whole band."""
        return self.bandwidth_mhz * 1e6 / (1 + self.roll_off)

    @property
    def wavelength_km(self) -> float:
        return LIGHT_KM_PER_S / (self.frequency_ghz * 1e9)


class OrbitSettings(Settings):
    """A circular orbit through the satellite's position, or a Walker shell of them."""

    inclination_deg: Real | None = Field(
        None,
        ge=0,
        le=180,
        description="The orbit's inclination; if unset, the satellite stands still",
    )
    heading: Annotated[Literal["north", "south"], _WITH_ORBIT] = Field(
        "north", description="Whether the satellite passes its set position going north or south"
    )
    epoch_s: Annotated[Real, _WITH_ORBIT] = Field(
        0, ge=-1e6, le=1e6, description="The time at which the satellite is at its set position"
    )
    walker: str | None = Field(
        None, description="A Walker shell, as satellites/planes/phasing: `1584/72/17`"
    )
    pattern: Annotated[Literal["delta", "star"], Needs("walker")] = Field(
        "delta", description="The shell's planes are spread over 360°, or over 180°"
    )

    @field_validator("walker")
    @classmethod
    def _is_a_shell(cls, text: str | None) -> str | None:
        if text is None:
            return None
        if not re.fullmatch(r" *[0-9]{1,9} */ *[0-9]{1,9} */ *[0-9]{1,9} *", text):
            raise ValueError("should be three whole numbers with slashes between them")
        total, planes, phasing = map(int, text.split("/"))
        if not 1 <= total <= _MOST_SATELLITES:
            raise ValueError(f"should have from 1 to {_MOST_SATELLITES:,} satellites")
        if not planes or total % planes:
            raise ValueError("should start with all the satellites, a multiple of the planes")
        if phasing >= planes:
            raise ValueError(f"should have a phasing from 0 to {planes - 1}")
        return f"{total}/{planes}/{phasing}"

    @property
    def shell(self) -> tuple[int, ...]:
        """The satellites, planes and phasing of `walker`."""
        return tuple(map(int, (self.walker or "1/1/0").split("/")))


class HandoverSettings(Settings):
    """Which satellite of a constellation serves the beams."""

    interruption_s: Annotated[Real, WITH_CONSTELLATION] = Field(
        0.05, ge=0, le=1e4, description="How long the link is down when a new satellite takes over"
    )
    min_elevation_deg: Annotated[Real | None, WITH_CONSTELLATION] = Field(
        None,
        ge=0,
        lt=90,
        description="Lowest usable elevation at the beams' middle; if unset, as in `beams`",
    )


class ArraySettings(Settings):
    """A planar phased array, in place of one feed for each beam."""

    columns: Whole | None = Field(
        None, ge=1, le=10**4, description="Elements from west to east; if unset, there is no array"
    )
    rows: Annotated[Whole | None, _WITH_ARRAY] = Field(
        None,
        ge=1,
        le=10**4,
        description="Elements from south to north; if unset, equal to the columns",
    )
    spacing_wavelengths: Annotated[Real, _WITH_ARRAY] = Field(
        0.5, ge=0.1, le=100, description="Distance between elements"
    )
    element_gain_dbi: Annotated[Real | None, _WITH_ARRAY] = Field(
        None, ge=-20, le=60, description="An element's peak gain G; if unset, 4π·spacing²"
    )
    element_exponent: Annotated[Real | None, _WITH_ARRAY] = Field(
        None, ge=0, le=1e6, description="q in an element's pattern G·cos^q θ; if unset, G/2 − 1"
    )
    pointing: Annotated[Literal["beams", "nadir"], _WITH_ARRAY] = Field(
        "beams", description="The array faces the middle of the beams, or straight down"
    )
    space: Annotated[Literal["elements", "beams"], _WITH_ARRAY] = Field(
        "elements", description="Precode over the elements, or over the steered beams"
    )

    @property
    def elements(self) -> int:
        """The number of elements, and 0 without an array."""
        return (self.columns or 0) * (self.rows or self.columns or 0)

    @property
    def has_own_element(self) -> bool:
        return self.element_gain_dbi is not None or self.element_exponent is not None


class PolarisationSettings(Settings):
    """A second polarisation."""

    plan: Literal["single", "alternate", "both"] = Field(
        "single", description="Beams share one polarisation, alternate between two, or use both"
    )
    isolation_db: Annotated[Real, WhileNot("plan", "single")] = Field(
        25, ge=0, le=300, description="How much weaker a terminal hears the other polarisation"
    )


class PropagationSettings(Settings):
    """Losses in clear sky. They dim all feeds alike, and add no noise."""

    gases_db: Annotated[Real, WITH_LINK_BUDGET] = Field(
        0,
        ge=0,
        le=100,
        description="Gaseous loss at the zenith, which is divided by sin(elevation)",
    )
    scintillation: Annotated[bool, WITH_LINK_BUDGET] = Field(
        False, description="Apply 3GPP's Ka-band scintillation loss"
    )
    shadowing: Annotated[bool, WITH_LINK_BUDGET] = Field(
        False, description="Draw 3GPP's rural Ka-band shadowing for each terminal"
    )


class BeamSettings(Settings):
    """The antenna and what counts as covered."""

    peak_gain_dbi: Annotated[Real, WITH_PATTERN, Given.COMMON_GAIN] = Field(
        51.5, ge=0, le=100, description="Gain on a feed's axis"
    )
    width_deg: Annotated[Real, WITH_PATTERN, Given.COMMON_WIDTH] = Field(
        0.47, ge=0.02, le=20, description="Full beamwidth at -3 dB"
    )
    shape: Annotated[Literal["tapered", "uniform"], WITH_PATTERN, While("antenna", "bessel")] = (
        Field("tapered", description="The aperture of `bessel`: 8·J₂(u)/u², or 3GPP's 2·J₁(u)/u")
    )
    edge_db: Annotated[Real, WITH_LINK_BUDGET] = Field(
        4, gt=0, le=20, description="A terminal is covered if its best gain is this near the peak"
    )
    min_elevation_deg: Annotated[Real, WITH_LINK_BUDGET] = Field(
        10, ge=0, lt=90, description="A covered terminal sees the satellite at least this high"
    )


class TerminalSettings(Settings):
    """The terminals' number and receivers."""

    density_per_km2: Real = Field(
        2.5e-3, gt=0, description="Terminals per km² in a uniform deployment"
    )
    dish_m: Annotated[Real, _WITH_DISH] = Field(0.6, ge=0.001, le=100, description="Dish diameter")
    efficiency: Annotated[Real, _WITH_DISH] = Field(
        0.6, gt=0, le=1, description="Aperture efficiency"
    )
    losses_db: Annotated[Real, _WITH_DISH] = Field(2.55, ge=0, le=100, description="Antenna losses")
    noise_temperature_k: Real = Field(
        250, ge=1, le=1e6, description="System noise temperature in clear sky"
    )
    gt_db_per_k: Annotated[Real | None, WITH_LINK_BUDGET] = Field(
        None, ge=-100, le=100, description="G/T in clear sky; replaces dish, efficiency and losses"
    )

    def g_over_t(self, satellite: SatelliteSettings) -> float:
        """G/T in 1/K, as a ratio, net of the antenna's losses."""
        if self.gt_db_per_k is not None:
            return power_ratio(self.gt_db_per_k)
        return self.dish_gain(satellite) * power_ratio(-self.losses_db) / self.noise_temperature_k

    def dish_gain(self, satellite: SatelliteSettings) -> float:
        """G_R = efficiency·(π·D/λ)², as a ratio, before the antenna's losses."""
        return self.efficiency * (math.pi * self.dish_m / (1e3 * satellite.wavelength_km)) ** 2


class FadingSettings(Settings):
    """Attenuation that changes with time."""

    depth_db: Annotated[Real, _WITH_STEP] = Field(
        6, ge=0, le=200, description="Depth of a step or ramp"
    )
    start_s: Annotated[Real, _WITH_STEP] = Field(0, ge=0, description="When a step or ramp begins")
    ramp_s: Annotated[Real, While("model", "ramp")] = Field(
        1, gt=0, description="Time that a ramp takes to reach its depth"
    )
    end_s: Annotated[Real | None, _WITH_STEP] = Field(
        None, gt=0, description="When a step or ramp clears; if unset, never"
    )
    beams: Annotated[tuple[Annotated[Whole, Field(ge=0)], ...] | None, _WITH_STEP] = Field(
        None, description="The beams that a step or ramp falls on; if unset, all"
    )
    interpolate: Annotated[bool, While("model", "file")] = Field(
        False, description="Join a file's rows by straight lines in dB, instead of holding each"
    )
    sample_s: Annotated[Real, While("model", "itu")] = Field(
        1, ge=1e-3, description="`itu` rain is drawn this often, and interpolated"
    )
    rain_temperature_k: Annotated[Real, WhileNot("model", "none")] = Field(
        275, ge=0, le=400, description="Every fade radiates noise at this temperature; 0 for none"
    )


class CsiSettings(Settings):
    """What the gateway knows of the channel."""

    phase_reference: Literal["own-feed", "none"] = Field(
        "own-feed", description="The phase that a terminal reports its channel against"
    )
    period_s: Real = Field(0, ge=0, le=1e6, description="Time between reports; 0 is every slot")
    delay_s: Real = Field(
        0, ge=0, le=100, description="Time from measuring to using a report; about 0.5 in GEO"
    )
    error_db: Real | None = Field(
        None, ge=-200, le=0, description="Power of the estimation error, relative to a coefficient"
    )
    pilot_symbols: Whole | None = Field(
        None, ge=1, le=10**12, description="Pilots for each feed in a report; fewer give more noise"
    )
    bias_db: Real | None = Field(
        None,
        ge=-200,
        le=0,
        description="Relative power of an error that is fixed for each terminal and feed",
    )
    floor_db: Real | None = Field(
        None,
        gt=0,
        le=200,
        description="Feeds this far below the terminal's own are not measured, and reported as 0",
    )
    phase_drift_deg: Annotated[Real, Needs("delay_s", "period_s")] = Field(
        0, ge=0, le=1e4, description="RMS random walk of each feed's phase over one second"
    )
    format: Literal["exact", "annex-e4"] = Field(
        "exact", description="`annex-e4` reports at most 31 interferers, in steps of 0.1 dB, 0.35°"
    )
    estimate: Annotated[Literal["latest", "tracked", "learnt"], Given.TRACKING] = Field(
        "latest",
        description="Use the latest report, track the channel over many, or also learn the errors",
    )
    memory_s: Annotated[Real, Needs("estimate")] = Field(
        5, gt=0, description="The time constant over which tracking averages reports"
    )

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.format == "annex-e4" and self.phase_reference == "none":
            raise ValueError(
                "has format = 'annex-e4', whose phases are against the terminal's own feed. "
                "Use phase_reference = 'own-feed'."
            )
        return self

    @property
    def floor(self) -> float:
        """The power below which a feed is not reported, over the own feed's."""
        return 0.0 if self.floor_db is None else power_ratio(-self.floor_db)

    @property
    def is_late(self) -> bool:
        """Whether a slot may use a report that was measured before it."""
        return self.delay_s > 0 or self.period_s > 0

    @property
    def is_noisy(self) -> bool:
        """Whether each report has errors of its own."""
        return self.error_db is not None or self.pilot_symbols is not None

    @property
    def is_exact(self) -> bool:
        """Whether a report gives the channel just as it was when it was measured."""
        has_errors = self.is_noisy or self.bias_db is not None
        return not has_errors and self.floor_db is None and self.format == "exact"

    @property
    def is_tracked(self) -> bool:
        """Whether the gateway averages reports. It does not if it knows that they are steady."""
        if self.estimate == "learnt":
            return self.is_late or not self.is_exact
        return self.estimate == "tracked" and self.is_noisy

    def pilot_noise(self, power_w: float) -> float:
        """The variance that noise gives a coefficient h, whose pilots have an SNR of P·|h|²."""
        return 0.0 if self.pilot_symbols is None else 1 / (power_w * self.pilot_symbols)

    def measured_s(self, time_s: float) -> float:
        """When the newest report that has arrived by `time_s` was measured."""
        latest_s = time_s - self.delay_s
        if not self.period_s:
            return latest_s
        periods = math.floor(latest_s / self.period_s + REPORT_ROUNDING)
        return min(periods * self.period_s, time_s)

    def report_number(self, time_s: float) -> int:
        """Tells that report from all others. Random errors are drawn from it."""
        return round((self.measured_s(time_s) - self.measured_s(0.0)) * _MICROSECONDS_PER_S)
