"""When a setting has an effect. A field declares that in its annotation:

    ramp_s: Annotated[Real, While("fading.model", "ramp")] = Field(...)

A run warns of a setting that was changed, if one of its conditions fails. A condition names other
settings by their dotted names, or those of the field's own section by their plain names.
"""

from enum import Enum

PLUG_IN = "a plug-in"  # for `While`: any model that is not built in


class While:
    """Another setting has one of these values."""

    def __init__(self, key: str, *values: str) -> None:
        self.key = key
        self.values = values


class WhileNot:
    """Another setting has any value but this one."""

    def __init__(self, key: str, value: str) -> None:
        self.key = key
        self.value = value


class Needs:
    """At least one of these settings has been changed from its default."""

    def __init__(self, *keys: str) -> None:
        self.keys = keys


class ReplacedBy:
    """None of these settings is set."""

    def __init__(self, *keys: str) -> None:
        self.keys = keys


class Given(Enum):
    """A fact of the system as it was built. The value says what happens to the setting without."""

    POSITIONS = "has no effect beside a channel.file that has no positions"
    PRECODING = "has no effect without precoding"
    SEVERAL_GATEWAYS = "has no effect without several gateways that precode"
    TRACKING = "has no effect without csi.error_db or csi.pilot_symbols"
    FEEDBACK = "has no effect without acm.target_loss, or a policy that reads the rates"
    CLASS_COLUMN = "has no effect, for the terminals have no column `class`"
    STANDING_CLUSTERS = "only sets the length of a round, for the policy forms its own clusters"
    COMMON_GAIN = "has no effect, for beams.file gives each beam its own gain"
    COMMON_WIDTH = "has no effect, for beams.file gives each beam its own width"
    COMMON_POWER = "has no effect, for beams.file gives each beam its own power"
