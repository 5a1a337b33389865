"""A scenario: every setting of one run. Lower packages declare their own; files are added here."""

import codecs
import re
import typing
from collections.abc import Iterator, Mapping
from datetime import UTC, date, datetime
from pathlib import Path
from typing import Annotated, Any, Literal, NamedTuple, Self

from pydantic import Field, field_validator, model_validator
from pydantic.fields import FieldInfo

from beamcast.base.conditions import PLUG_IN, Needs, While
from beamcast.base.errors import listed
from beamcast.base.settings import Real, Settings, Whole
from beamcast.channel.constellation.rules import RULES
from beamcast.channel.fading import FADING_MODELS
from beamcast.channel.patterns import PATTERNS
from beamcast.channel.settings import (
    WITH_CONSTELLATION,
    WITH_LINK_BUDGET,
    WITH_PATTERN,
    ArraySettings,
    BeamSettings,
    CsiSettings,
    FadingSettings,
    HandoverSettings,
    OrbitSettings,
    PolarisationSettings,
    PropagationSettings,
    SatelliteSettings,
    TerminalSettings,
)
from beamcast.gateway.payloads.curves import AMPLIFIERS
from beamcast.gateway.settings import (
    LARGEST_PACKET_BYTES,
    WITH_DRAWN_PACKETS,
    WITH_HOPPING,
    AcmSettings,
    AmplifierSettings,
    GatewaySettings,
    HoppingSettings,
    PrecodingSettings,
    RecordSettings,
    RunSettings,
    TrafficSettings,
)
from beamcast.gateway.trace.display import table_html
from beamcast.gateway.traffic.sources import TRAFFIC_MODELS
from beamcast.scenarios.describing.old_names import OLD_NAMES
from beamcast.scheduler.plans import PLANS
from beamcast.scheduler.settings import ClusteringSettings, SchedulerSettings

DATA = Path(__file__).resolve().parents[1] / "data"
BUILTIN = (
    "builtin:"  # before the name of a file in DATA, so that a scenario can move between machines
)
MTU_BYTES = 1500  # Ethernet's
INPUTS = (
    "orbit.tle",
    "beams.file",
    "beams.patterns",
    "terminals.file",
    "channel.file",
    "amplifier.file",
    "traffic.file",
    "fading.file",
    "hopping.file",
)  # each is a path, or from Python the data itself


def _check_file(section: Any) -> None:
    if section.model == "file" and section.file is None:
        raise ValueError("has model = 'file' but no file. Give its `file` too.")


class TableInput(Settings):
    """How to find the table in a section's `file`."""

    header: Annotated[tuple[str, ...] | None, Needs("file")] = Field(
        None, min_length=1, description="The file's columns in order, if it does not name them"
    )
    sheet: Annotated[str | None, Needs("file")] = Field(
        None, description="The workbook's sheet, the map's layer, or the archive's file to read"
    )

    @field_validator("header", mode="before")
    @classmethod
    def _split_header(cls, value: Any) -> Any:
        return [name.strip() for name in value.split(",")] if isinstance(value, str) else value

    @field_validator("sheet", mode="before")
    @classmethod
    def _as_typed(cls, value: Any) -> Any:
        return str(value) if type(value) is int else value


class Orbits(OrbitSettings):
    """A circular orbit through the satellite's position, a shell of them, or real orbits."""

    tle: Any = Field(
        None, description="A file of TLE or OMM element sets; replaces a circular orbit"
    )
    start: Annotated[str | None, Needs("tle")] = Field(
        None,
        description="The run's start in UTC, as `2026-03-01T12:00`; if unset, the newest epoch",
    )

    @field_validator("start", mode="before")
    @classmethod
    def _in_utc(cls, value: Any) -> Any:
        if value is None:
            return None
        try:
            text = value.isoformat() if isinstance(value, date) else value.removesuffix("UTC")
            moment = datetime.fromisoformat(text.strip())
            moment = moment.replace(tzinfo=moment.tzinfo or UTC).astimezone(UTC)
        except (AttributeError, OverflowError, ValueError):
            raise ValueError("should be a date and a time, with the year first") from None
        return moment.isoformat().replace("+00:00", "Z")

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.tle is not None and (self.walker or self.inclination_deg is not None):
            raise ValueError("has both tle and a circular orbit. Unset inclination_deg and walker.")
        if self.walker and self.inclination_deg is None:
            raise ValueError("has a walker shell with no inclination. Give inclination_deg too.")
        return self

    @property
    def is_constellation(self) -> bool:
        return self.tle is not None or self.walker is not None


class Handover(HandoverSettings):
    """Which satellite of a constellation serves the beams."""

    rule: Annotated[Any, WITH_CONSTELLATION] = Field(
        "highest", description=listed([*RULES, "module:Name"])
    )
    options: Annotated[dict[str, Any], WITH_CONSTELLATION] = Field(
        {}, description="The rule's own settings"
    )


class Beams(BeamSettings, TableInput):
    """The antenna and what counts as covered."""

    file: Any = Field(
        DATA / "europe71_beams.csv", description="A table of beam centres: `lat_deg`, `lon_deg`"
    )
    patterns: Any = Field(
        None, description="A folder of measured gain grids; replaces the centres, gain and width"
    )
    antenna: Annotated[Any, WITH_PATTERN] = Field(
        "bessel", description=f"The pattern about each centre: {listed([*PATTERNS, 'module:Name'])}"
    )
    options: Annotated[dict[str, Any], WITH_PATTERN] = Field(
        {}, description="The settings of a pattern of your own"
    )


class Terminals(TerminalSettings, TableInput):
    """The terminals and their receivers."""

    file: Any = Field(
        None,
        description="A table of `lat_deg`, `lon_deg` and, if wanted, `name`; replaces the density",
    )
    beam_column: Annotated[str | None, Needs("file")] = Field(
        None, description="The file's column with each terminal's beam; if unset, the strongest"
    )
    balance_db: Real = Field(
        0,
        ge=0,
        le=20,
        description="To even out load, move terminals to beams up to this much weaker",
    )
    seed: Annotated[Whole | None, WITH_LINK_BUDGET] = Field(
        None,
        ge=0,
        lt=2**63,
        description="Seed of the positions, feeds' phases and shadowing; if unset, `seed`",
    )

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.beam_column is not None and self.balance_db:
            raise ValueError("has both beam_column and balance_db. Set balance_db = 0.")
        return self


class ChannelInput(Settings):
    """A channel of your own, in place of geometry, antenna and link budget."""

    file: Any = Field(None, description="A NumPy, MATLAB or HDF5 file with `channel` and `beam`")
    array: Annotated[str | None, Needs("file")] = Field(
        None, description="The channel's name in the file, such as `results.H`"
    )
    axes: Annotated[str | None, Needs("file")] = Field(
        None, description="The array's axes, such as `time,terminal,feed`; one may be `beam`"
    )
    step_s: Annotated[Real | None, Needs("file")] = Field(
        None, gt=0, description="How long each matrix of a series holds"
    )
    noise_w: Annotated[Real, Needs("file")] = Field(
        1, ge=1e-40, le=1e40, description="Noise power; the channel is divided by its square root"
    )
    first_beam: Annotated[Literal[0, 1] | None, Needs("file")] = Field(
        None, description="Whether `beam` counts from 0 or from 1; if unset, this is detected"
    )

    @field_validator("axes", mode="before")
    @classmethod
    def _spell_axes(cls, value: Any) -> Any:
        if value is None:
            return None
        words = re.findall(r"\w+", str(value).lower())
        names = [word.removesuffix("s") for word in words]
        required = {"terminal", "feed"}
        known = {"terminal", "feed", "time", "beam"}
        if len(set(names)) < len(names) or not required <= set(names) <= known:
            raise ValueError(
                "should name terminal and feed, and if wanted time and beam, each once"
            )
        return ",".join(names)


class Amplifiers(AmplifierSettings, TableInput):
    """The amplifier on each feed, or on each element of an array."""

    model: Any = Field("linear", description=listed([*AMPLIFIERS, "module:Name"]))
    file: Annotated[Any, While("model", "file")] = Field(
        None, description="A table of `input_db`, `output_db` and, if wanted, `phase_deg`"
    )
    options: Annotated[dict[str, Any], While("model", "saleh", "rapp", PLUG_IN)] = Field(
        {}, description="The model's own settings"
    )

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        _check_file(self)
        return self


class Traffic(TrafficSettings, TableInput):
    """What the terminals ask for, and how it is queued."""

    model: Any = Field("full-buffer", description=listed([*TRAFFIC_MODELS, "module:Name"]))
    file: Annotated[Any, While("model", "file")] = Field(
        None, description="A capture, or a table of packets: `time_s`, `terminal`, `bytes`"
    )
    destinations: Annotated[Literal["name", "in-turn"], While("model", "file")] = Field(
        "name", description="Match addresses to terminals by name, or assign them in turn"
    )
    mtu_bytes: Annotated[Whole, While("model", "file")] = Field(
        MTU_BYTES,
        ge=576,
        le=LARGEST_PACKET_BYTES,
        description="A capture's longer TCP packets are split into segments of this size",
    )
    demand_column: Annotated[str | None, WITH_DRAWN_PACKETS] = Field(
        None, description="Share the demand in proportion to this column of the terminals file"
    )
    options: Annotated[dict[str, Any], While("model", PLUG_IN)] = Field(
        {}, description="The settings of a model of your own"
    )

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        _check_file(self)
        is_drawn = self.model not in ("full-buffer", "file", "injected")
        if is_drawn and self.buffer_bytes < self.packet_bytes:
            raise ValueError("would drop every packet. Raise buffer_bytes to packet_bytes or more.")
        return self


class Fading(FadingSettings, TableInput):
    """Attenuation that changes with time."""

    model: Any = Field("none", description=listed([*FADING_MODELS, "module:Name"]))
    file: Annotated[Any, While("model", "file")] = Field(
        None, description="A table of `time_s`, `fade_db` and, if wanted, `beam` or `terminal`"
    )
    options: Annotated[dict[str, Any], While("model", PLUG_IN)] = Field(
        {}, description="The settings of a model of your own"
    )

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        _check_file(self)
        if self.end_s is not None and self.end_s <= self.start_s:
            raise ValueError("clears before it begins. Make end_s later than start_s.")
        return self


class Hopping(HoppingSettings, TableInput):
    """Which beams are lit, and when."""

    plan: Annotated[Any, WITH_HOPPING] = Field("even", description=listed([*PLANS, "module:Name"]))
    file: Annotated[Any, While("plan", "file")] = Field(
        None, description="A table of `dwell` and `beam`, which repeats"
    )
    options: Annotated[dict[str, Any], WITH_HOPPING] = Field(
        {}, description="The plan's own settings"
    )

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if str(self.plan) == "file" and (self.file is None or self.lit_beams is None):
            raise ValueError("has plan = 'file'. Give both its `file` and `lit_beams`.")
        return self


class Tables(Settings):
    """How to read text tables that do not say."""

    encoding: str | None = Field(
        None, description="The code page of files that are not Unicode, such as `cp1250`"
    )
    decimal: Literal["point", "comma"] | None = Field(
        None, description="The decimal mark, where a number such as 1,500 could be read two ways"
    )

    @field_validator("encoding")
    @classmethod
    def _known(cls, name: str | None) -> str | None:
        try:
            b"1234".decode(name or "ascii", "ignore")
            return name and codecs.lookup(name).name
        except LookupError:
            raise ValueError("is not a code page. Use a name such as cp1252 or cp1251.") from None


class Scenario(Settings):
    """Every setting of one run, immutable. `beamcast.load` makes one, or a changed copy of one.

    Each section of docs/settings.md is an attribute. A setting can also be read by its dotted name.

    Example:
        >>> scenario = beamcast.load("small")
        >>> scenario.precoding.method, scenario["scheduler.policy"]
        ('mmse', 'round-robin')
    """

    seed: Whole = Field(0, ge=0, lt=2**63, description="The seed of every random stream")
    satellite: SatelliteSettings = SatelliteSettings()
    orbit: Orbits = Orbits()
    handover: Handover = Handover()
    beams: Beams = Beams()
    array: ArraySettings = ArraySettings()
    polarisation: PolarisationSettings = PolarisationSettings()
    amplifier: Amplifiers = Amplifiers()
    terminals: Terminals = Terminals()
    propagation: PropagationSettings = PropagationSettings()
    channel: ChannelInput = ChannelInput()
    clustering: ClusteringSettings = ClusteringSettings()
    scheduler: SchedulerSettings = SchedulerSettings()
    precoding: PrecodingSettings = PrecodingSettings()
    gateways: GatewaySettings = GatewaySettings()
    hopping: Hopping = Hopping()
    acm: AcmSettings = AcmSettings()
    traffic: Traffic = Traffic()
    fading: Fading = Fading()
    csi: CsiSettings = CsiSettings()
    run: RunSettings = RunSettings()
    record: RecordSettings = RecordSettings()
    tables: Tables = Tables()

    def __getitem__(self, key: str) -> Any:
        """A setting by its dotted name."""
        value: Any = self
        for name in key.split("."):
            if isinstance(value, dict) and name not in value and key in OLD_NAMES:
                return self[OLD_NAMES[key].new_key]
            value = value[name] if isinstance(value, dict) else getattr(value, name)
        return value

    def to_dict(self) -> dict[str, Any]:
        """The settings as plain nested data, as `run.json` holds them.

        Returns:
            The seed, and a dict for each section. Data and plug-ins that came from Python are
            only described.

        Example:
            >>> beamcast.load("small").to_dict()["clustering"]["size"]
            6
        """
        return plain(self)

    def __repr__(self) -> str:
        return f"Scenario({', '.join(f'{key}={value!r}' for key, value in self._notable())})"

    __str__ = __repr__

    def _repr_html_(self) -> str:
        rows = [
            (key, str(value), SETTINGS[key].description or "") for key, value in self._notable()
        ]
        return table_html("Scenario: its methods, and what differs from the defaults", rows)

    def _notable(self) -> list[tuple[str, Any]]:
        always = ("clustering.algorithm", "clustering.size", "scheduler.policy", "precoding.method")
        values = {key: plain(self[key]) for key in SETTINGS}
        return [(k, v) for k, v in values.items() if k in always or v != plain(SETTINGS[k].default)]


class TableSource(NamedTuple):
    """All that it takes to read one section's `file`."""

    section: str
    file: Any
    tables: Tables = Tables()
    header: tuple[str, ...] | None = None
    sheet: str | None = None
    mtu_bytes: int = MTU_BYTES

    @classmethod
    def of(cls, scenario: Scenario, section: str) -> "TableSource":
        own = scenario[section]
        return cls(
            section, own.file, scenario.tables, own.header, own.sheet, scenario.traffic.mtu_bytes
        )


def _declared(model: type[Settings], prefix: str = "") -> Iterator[tuple[str, FieldInfo]]:
    """Every setting by its dotted name. A section's choice of model or input comes first."""
    fields = model.model_fields.items()
    for name, field in sorted(fields, key=lambda item: item[0] not in ("model", "file", "rule")):
        if isinstance(field.default, Settings):
            yield from _declared(type(field.default), f"{name}.")
        else:
            yield prefix + name, field


SETTINGS = dict(_declared(Scenario))


def can_be_unset(key: str) -> bool:
    field = SETTINGS[key]
    return field.default is None or type(None) in typing.get_args(field.annotation)


def plain(value: Any) -> Any:
    """A setting as JSON can hold it. Data and plug-ins that came from Python are only described."""
    if isinstance(value, Settings | Mapping):
        return {str(key): plain(inner) for key, inner in dict(value).items()}
    if type(value) in (list, tuple):
        return [plain(inner) for inner in value]
    if isinstance(value, Path):
        return BUILTIN + value.name if value.parent == DATA else str(value)
    if isinstance(value, date):
        return value.isoformat()
    if hasattr(value, "shape"):
        return f"<{type(value).__name__} {value.shape}>" if value.shape else plain(value.item())
    if value is None or isinstance(value, str | int | float):
        return value
    return f"<{getattr(value, '__name__', type(value).__name__)}>"
