"""Settings of precoding, amplifiers, hopping, ACM, traffic, and the run's length and record."""

import numbers
from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from beamcast.base.conditions import PLUG_IN, Given, Needs, While, WhileNot
from beamcast.base.errors import listed, suggest
from beamcast.base.settings import Real, Settings, Whole
from beamcast.channel.modcods import CONSTELLATIONS, MODCODS, VL_SNR, ModCodTable
from beamcast.gateway.precoders import PRECODERS

LARGEST_PACKET_BYTES = 65_527  # GSE's 16-bit total length also counts the protocol type and label
_MOST_IMPLEMENTATION_DB = 30

WITH_HOPPING = Needs("hopping.lit_beams")
WITH_DRAWN_PACKETS = While("traffic.model", "poisson", "cbr", "on-off", PLUG_IN)
_WITH_PACKETS = WhileNot("traffic.model", "full-buffer")
_WITH_BURSTS = While("traffic.model", "on-off")


def _implementation_loss_db(value: Any) -> float:
    is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if not is_number or not 0 <= float(value) <= _MOST_IMPLEMENTATION_DB:
        raise ValueError(f"should be from 0 to {_MOST_IMPLEMENTATION_DB} dB, not {value!r}")
    return float(value)


class PrecodingSettings(Settings):
    """How the beams' streams are spread over the feeds."""

    method: Any = Field("mmse", description=listed([*PRECODERS, "module:Name"]))
    constraint: Literal["pac", "spc"] = Field(
        "pac", description="Constrain each feed's power, or only the total"
    )
    power: Literal["full", "limit"] = Field(
        "full", description="Whether the feeds in use send all their power, or at most that"
    )
    feeds: Annotated[Literal["active", "all"], Given.PRECODING] = Field(
        "active", description="Precode over the feeds of the beams being served, or over all"
    )
    period_frames: Literal[9, 3, 1] = Field(
        9, description="Frames in a slot, during which the precoder and the clusters stay the same"
    )
    options: dict[str, Any] = Field({}, description="The precoder's own settings")


class AmplifierSettings(Settings):
    """The amplifier on each feed, or on each element of an array."""

    backoff_db: Annotated[Real, WhileNot("model", "linear")] = Field(
        3, ge=-10, le=60, description="The input back-off of a feed at full power"
    )


class GatewaySettings(Settings):
    """Several gateways, each with its own group of beams."""

    count: Whole = Field(1, ge=1, le=10**9, description="The number of gateways")
    shared_csi: Annotated[bool, Given.SEVERAL_GATEWAYS] = Field(
        False, description="Each gateway also knows the channels of the others' terminals"
    )


class HoppingSettings(Settings):
    """Beam hopping."""

    lit_beams: Whole | None = Field(
        None,
        ge=1,
        le=10**9,
        description="The most beams lit at once; if unset, there is no hopping",
    )
    dwell_slots: Annotated[Whole, WITH_HOPPING] = Field(
        1, ge=1, le=10**9, description="Slots from one hop to the next"
    )
    header_symbols: Annotated[Whole, WITH_HOPPING] = Field(
        1440,
        ge=0,
        le=10**9,
        description="A dwell's header, with SOSF and SFFI: 1,440, or 720 in format 7",
    )
    postamble_symbols: Annotated[Whole, WITH_HOPPING] = Field(
        360,
        ge=0,
        le=10**9,
        description="A dwell's postamble; the standard has 90, 180, 360 and 900",
    )
    switching_s: Annotated[Real, WITH_HOPPING] = Field(
        1e-6, ge=0, le=1, description="The time that each hop takes"
    )


class AcmSettings(Settings):
    """How a frame's ModCod is chosen."""

    margin_db: Real = Field(
        0, ge=-30, le=30, description="The margin subtracted from the estimated SINR"
    )
    target_loss: Real | None = Field(
        None, gt=0, lt=1, description="Steer the margins to lose this share of the frames"
    )
    loop: Literal["beam", "terminal"] = Field(
        "beam", description="Keep one margin for each beam, or predict one for each terminal"
    )
    step_db: Annotated[Real, Needs("target_loss"), While("loop", "beam")] = Field(
        0.2, gt=0, le=10, description="How far a lost slot raises a beam's margin"
    )
    feedback_error_db: Annotated[Real, Given.FEEDBACK] = Field(
        0,
        ge=0,
        le=10,
        description="RMS error of each SINR and SNR that the outer loop and policies are given",
    )
    modcods: tuple[str, ...] = Field(
        ("S2X",),
        min_length=1,
        description="A list of `S2X` (67), `S2`, `VL-SNR` (5) or ModCods' names",
    )

    implementation_db: Any = Field(
        0,
        description="What a real modem needs above the ideal thresholds: one number, or a table "
        "by constellation, such as `{QPSK = 0.25, 8PSK = 0.35}`",
    )

    @field_validator("implementation_db")
    @classmethod
    def _check_losses(cls, value: Any) -> float | dict[str, float]:
        if not isinstance(value, Mapping):
            return _implementation_loss_db(value)
        losses_db = {}
        for name, loss_db in value.items():
            if str(name).upper() not in CONSTELLATIONS:
                raise ValueError(f"has no constellation {name!r}. {suggest(name, CONSTELLATIONS)}")
            losses_db[str(name).upper()] = _implementation_loss_db(loss_db)
        return losses_db

    @field_validator("modcods", mode="before")
    @classmethod
    def _spell_modcods(cls, value: Any) -> Any:
        known = {name.lower(): name for name in ("S2", "S2X", VL_SNR, *(m.name for m in MODCODS))}
        known["all"] = "S2X"
        names = value.split(",") if isinstance(value, str) else value
        if not isinstance(names, list | tuple):
            return value
        names = [str(name).strip() for name in names]
        for name in names:
            if name.lower() not in known:
                raise ValueError(f"has no ModCod {name!r}. {suggest(name, known.values())}")
        return [known[name.lower()] for name in names]

    @model_validator(mode="after")
    def _has_target(self) -> Self:
        if self.loop == "terminal" and (self.target_loss or 0) < 1e-12:
            raise ValueError(
                "has loop = 'terminal'. Set target_loss to 1e-12 or more, such as 1e-3."
            )
        return self

    @property
    def allowed(self) -> set[str]:
        """The names of the ModCods in use."""
        named = {*self.modcods, *["S2"] * ("S2X" in self.modcods)}
        return {m.name for m in MODCODS if {m.name, m.standard} & named}

    def table(self, keep_outdone: bool = False) -> ModCodTable:
        """The ModCods in use, with the thresholds of a real modem."""
        loss_db = self.implementation_db
        if not isinstance(loss_db, dict):
            loss_db = dict.fromkeys(CONSTELLATIONS, loss_db)
        return ModCodTable(self.allowed, implementation_db=loss_db, keep_outdone=keep_outdone)


class ClassSettings(Settings):
    """One QoS class."""

    priority: Whole = Field(
        0, ge=0, le=10**9, description="Under `priority`, the lowest goes first"
    )
    weight: Real = Field(
        1, ge=1e-9, le=1e9, description="Under `weight`, multiplies its terminals' weights"
    )
    deadline_s: Real | None = Field(None, gt=0, description="In place of `traffic.deadline_s`")


class TrafficSettings(Settings):
    """What the terminals ask for, and how it is queued."""

    rate_bps: Annotated[Real, WITH_DRAWN_PACKETS] = Field(
        1e6, ge=0, le=1e12, description="Mean demand of a terminal"
    )
    packet_bytes: Annotated[Whole, WITH_DRAWN_PACKETS] = Field(
        1500, ge=1, le=LARGEST_PACKET_BYTES, description="Packet size"
    )
    buffer_bytes: Annotated[Whole, _WITH_PACKETS] = Field(
        1_000_000,
        ge=1,
        le=2**40,
        description="A terminal's queue, beyond which packets are dropped",
    )
    on_s: Annotated[Real, _WITH_BURSTS] = Field(
        0.1, ge=1e-5, le=1e6, description="Mean length of an `on-off` burst"
    )
    off_s: Annotated[Real, _WITH_BURSTS] = Field(
        0.4, ge=1e-5, le=1e6, description="Mean gap between bursts"
    )
    periods: Annotated[Literal["exponential", "pareto"], _WITH_BURSTS] = Field(
        "exponential", description="Distribution of bursts and gaps"
    )
    pareto_shape: Annotated[Real, _WITH_BURSTS, Needs("periods")] = Field(
        1.5, ge=1.05, le=100, description="Tail index of `pareto` periods"
    )
    label_bytes: Annotated[Literal[0, 3, 6], _WITH_PACKETS] = Field(
        3, description="Length of the GSE label"
    )
    qos: Annotated[Literal["priority", "weight"], _WITH_PACKETS] = Field(
        "priority", description="Serve the terminals' classes by strict priority, or by weight"
    )
    classes: Annotated[dict[str, ClassSettings], _WITH_PACKETS, Given.CLASS_COLUMN] = Field(
        {}, description="Each class's `priority`, `weight` and `deadline_s`, under its name"
    )
    deadline_s: Annotated[Real, _WITH_PACKETS] = Field(
        0.1, gt=0, description="Time from a packet's arrival to its deadline"
    )
    feeder_link_km: Real = Field(
        38_000, ge=0, le=1e6, description="Distance from gateway to satellite"
    )
    feeder_link: Literal["auto", "fixed"] = Field(
        "auto",
        description="Away from GEO, `auto` takes the mean range to the beams as that distance",
    )


class RunSettings(Settings):
    """How long the run lasts. Giving one of the three lengths replaces the others."""

    rounds: Whole | None = Field(5, ge=1, le=10**12, description="Length in rounds")
    superframes: Whole | None = Field(None, ge=1, le=10**12, description="Length in superframes")
    seconds: Real | None = Field(
        None, gt=0, le=1e9, description="Length in link time, rounded up to a whole frame"
    )
    warmup_s: Real = Field(
        0, ge=0, le=1e9, description="Time at the run's start that the summary leaves out"
    )

    @model_validator(mode="before")
    @classmethod
    def _replace_default(cls, values: Any) -> Any:
        if isinstance(values, dict) and (values.get("superframes") or values.get("seconds")):
            return {"rounds": None} | values
        return values

    @model_validator(mode="after")
    def _only_one(self) -> Self:
        if sum(length is not None for length in (self.rounds, self.superframes, self.seconds)) != 1:
            raise ValueError("takes exactly one of run.rounds, run.superframes and run.seconds")
        return self


class RecordSettings(Settings):
    """The optional tables of the trace."""

    members: bool = Field(False, description="Keep each member's SINR and bits in each slot")
    packets: bool = Field(False, description="Keep a row for each packet that is sent or dropped")
