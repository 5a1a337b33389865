"""The gateway: one SimPy process that advances frame by frame."""

from collections.abc import Generator

import simpy
from numpy.typing import ArrayLike

from beamcast.base.arrays import Floats, Ints
from beamcast.base.errors import BeamcastError
from beamcast.channel.weather import checked_fade
from beamcast.gateway.engine import Engine
from beamcast.gateway.slot_view import Slot

Process = Generator[simpy.Event, None, None]


class Gateway:
    """What a user's SimPy process is given.

    Attributes:
        env: The SimPy environment. Its clock counts frames, so it never drifts.
        frame_s: The length of a frame.

    Example:
        >>> def monitor(gateway):
        ...     yield gateway.env.timeout(18)
        ...     print(f"{1e3 * gateway.time_s:.1f} ms")
        >>> trace = beamcast.run("small", processes=[monitor])
        2.9 ms
    """

    def __init__(self, engine: Engine) -> None:
        self.env = simpy.Environment()
        self.frame_s = engine.frame_s
        self.engine = engine
        self.policy = engine.scheduling.ask_policy  # which also checks and amends the answer

    def transmit(self) -> Process:
        """Serve one cluster per beam in each slot, under that slot's precoder."""
        while not self.engine.done:
            decision = self.policy(self.engine.observe())
            for _ in self.engine.step(decision):  # precode, then send frame by frame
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
        on_air = self.engine.on_air
        return None if on_air is None else Slot(on_air)

    @property
    def delivered_bits(self) -> Floats:
        """Each terminal's bits so far. Full-buffer traffic counts a whole slot's at its start."""
        return self.engine.sender.accounts()["delivered_bits"]

    @property
    def queued_bits(self) -> Floats:
        """Each terminal's backlog; 0 under full-buffer traffic."""
        return self.engine.sender.accounts()["queued_bits"]

    def impose_fade(self, fade_db: ArrayLike) -> None:
        """From the next slot on, add a fade to the model's. It replaces any imposed before.

        Args:
            fade_db: One value in dB for all, or (terminals,).

        Example:
            >>> def storm(gateway):
            ...     yield gateway.env.timeout(90)
            ...     gateway.impose_fade(10)
            >>> trace = beamcast.run("small", processes=[storm])
        """
        link = self.engine.scheduling.link
        try:
            link.impose_fade(self.time_s, checked_fade(fade_db, len(link.channel_model.beam)))
        except ValueError as wanted:
            raise BeamcastError(f"impose_fade takes {wanted}.") from None

    def inject(self, terminals: ArrayLike, sizes: ArrayLike) -> Ints:
        """Queue packets now, even within a slot, as `beamcast.Emulator.inject` does.

        Args:
            terminals: Each packet's terminal, or one terminal for all.
            sizes: Each packet's bytes, or one size for all.

        Returns:
            (packets,), their ids.

        Example:
            >>> def burst(gateway):
            ...     yield gateway.env.timeout(4)
            ...     print(gateway.inject(terminals=0, sizes=[64, 1500]))
            >>> scenario = beamcast.load("small", {"traffic.model": "injected"})
            >>> trace = beamcast.run(scenario, processes=[burst])
            [0 1]
        """
        return self.engine.sender.inject(terminals, sizes, arrival_s=self.time_s)

    def stop(self) -> None:
        """End the run when the slot on the air ends.

        Example:
            >>> def brief(gateway):
            ...     yield gateway.env.timeout(10)
            ...     gateway.stop()
            >>> beamcast.run("small", processes=[brief]).summary()["frames"]
            18
        """
        self.engine.stopped = True
