import typing

import pytest

from beamcast.base.conditions import PLUG_IN, Needs, ReplacedBy, While, WhileNot
from beamcast.scenarios.describing.plugins import KINDS
from beamcast.scenarios.describing.schema import SETTINGS

CONDITIONS = [
    pytest.param(key, condition, id=f"{key}-{type(condition).__name__}")
    for key, field in SETTINGS.items()
    for condition in field.metadata
    if isinstance(condition, While | WhileNot | Needs | ReplacedBy)
]


def dotted(name, beside):
    return name if "." in name else f"{beside.partition('.')[0]}.{name}"


@pytest.mark.parametrize(("key", "condition"), CONDITIONS)
def test_a_condition_names_settings_and_values_that_exist(key, condition):
    if isinstance(condition, Needs | ReplacedBy):
        assert {dotted(name, beside=key) for name in condition.keys} <= SETTINGS.keys()
        return
    other = dotted(condition.key, beside=key)
    values = condition.values if isinstance(condition, While) else [condition.value]
    if other in KINDS:
        assert set(values) <= {*KINDS[other].built_in, PLUG_IN}
    else:
        assert set(values) <= set(typing.get_args(SETTINGS[other].annotation))
