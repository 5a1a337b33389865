"""The gateway: one SimPy process that advances frame by frame."""

from collections.abc import Callable, Generator, Iterator

import numpy as np
import simpy
from numpy.typing import ArrayLike

from beamcast.channel.arrays import Floats
from beamcast.channel.errors import BeamcastError
from beamcast.channel.link import Link
from beamcast.gateway.sender import Sender
from beamcast.gateway.slot import Slot, Transmission

Process = Generator[simpy.Event, None, None]


class Gateway:
    """What a user's SimPy process is given.

    Attributes:
        env: The SimPy environment. Its clock counts frames, so it never drifts.
        frame_s: The length of a frame.
    """

    def __init__(
        self,
        slots: Iterator[Transmission],
        sender: Sender,
        link: Link,
        after_slot: Callable[[Transmission], None],
        frame_s: float,
        power_w: float,
    ) -> None:
        self.env = simpy.Environment()
        self.frame_s = frame_s
        self._slots, self._sender, self._link = slots, sender, link
        self._after_slot, self._power_w = after_slot, power_w
        self._on_air: Transmission | None = None
        self._stopping = False

    def transmit(self) -> Process:
        """Serve one cluster per beam in each slot, under that slot's precoder."""
        while not self._stopping and (slot := next(self._slots, None)):
            self._on_air = slot
            frames = range(slot.frame, slot.frame + slot.frames)
            for frame in frames:
                self._sender.send(slot, frame)
                if frame == frames[-1]:
                    self._after_slot(slot)
                yield self.env.timeout(1)
                while self.env.peek() == self.env.now:  # users' processes go first at each tick
                    yield self.env.timeout(0)

    @property
    def time_s(self) -> float:
        """The clock, in seconds."""
        return self.env.now * self.frame_s

    @property
    def slot(self) -> Slot | None:
        """The slot that was last on the air; None before the first."""
        return Slot(self._on_air, self._power_w) if self._on_air else None

    @property
    def delivered_bits(self) -> Floats:
        """Each terminal's bits so far. Full-buffer traffic counts a whole slot's at its start."""
        return self._sender.accounts()["delivered_bits"]

    @property
    def queued_bits(self) -> Floats:
        """Each terminal's backlog; 0 under full-buffer traffic."""
        return self._sender.accounts()["queued_bits"]

    def impose_fade(self, fade_db: ArrayLike) -> None:
        """From the next slot on, add this fade to the model's: one value, or one a terminal."""
        terminals = len(self._link.channel.beam)
        fade = np.array(fade_db, dtype=float)
        if fade.shape not in [(), (terminals,)] or not ((fade >= 0) & (fade <= 200)).all():
            raise BeamcastError(
                f"impose_fade takes one fade from 0 to 200 dB, or {terminals}: one a terminal."
            )
        self._link.impose_fade(self.time_s, fade + np.zeros(terminals))

    def stop(self) -> None:
        """End the run when the slot on the air ends."""
        self._stopping = True
