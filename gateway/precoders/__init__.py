"""Precoders. To add one, write its file and list it here.

A precoder is called as `precode(problem)` once a slot, and returns W, (feeds, beams). The gateway
scales W to the power constraint.
"""

from typing import Any

from beamcast.gateway.precoders.inversion import Mmse, ZeroForcing
from beamcast.gateway.precoders.max_min import MaxMinSinr
from beamcast.gateway.precoders.unprecoded import FourColour, ThreeColour, Unprecoded
from beamcast.gateway.precoders.wmmse import Wmmse

PRECODERS: dict[str, Any] = {
    "mmse": Mmse,
    "zf": ZeroForcing,
    "wmmse": Wmmse,
    "max-min-sinr": MaxMinSinr,
    "none": Unprecoded,
    "three-colour": ThreeColour,
    "four-colour": FourColour,
}
