"""Light the beams that have the most to send."""

from pydantic import Field
from pydantic.dataclasses import dataclass

from beamcast.channel.arrays import Ints
from beamcast.scheduler.view import View


@dataclass
class ByQueues:
    revisit_s: float | None = Field(None, gt=0, le=1e6, description="The longest revisit time")

    def next_beams(self, view: View) -> Ints:
        return view.beams[:0]
