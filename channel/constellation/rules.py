"""Rules of handover. To add one, write its class and list it in `RULES`.

A rule is called as `next_satellite(sky)` at each step at which any satellite is in view. It returns
the place in the sky's arrays of the one that is to serve.
"""

from typing import Any

import numpy as np
from pydantic import Field
from pydantic.dataclasses import dataclass

from beamcast.channel.constellation.sky import Sky


@dataclass
class Highest:
    """Takes the highest satellite, once it stands clearly above the one that serves."""

    hysteresis_deg: float = Field(
        5, ge=0, le=90, description="How much higher than the serving satellite another must stand"
    )

    def next_satellite(self, sky: Sky) -> int:
        highest = int(sky.elevation_deg.argmax())
        if sky.serving is None:
            return highest
        lead_deg = sky.elevation_deg[highest] - sky.elevation_deg[sky.serving]
        return highest if lead_deg > self.hysteresis_deg else sky.serving


class Longest:
    """Keeps a satellite until it sets, and then takes the one that will stay in view longest.

    Of several that never set, it takes the highest.
    """

    def next_satellite(self, sky: Sky) -> int:
        if sky.serving is not None:
            return sky.serving
        return int(np.lexsort((sky.elevation_deg, sky.remaining_s))[-1])


RULES: dict[str, Any] = {"highest": Highest, "longest": Longest}
