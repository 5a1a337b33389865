"""The amplifier on each feed."""

from typing import NamedTuple, Protocol

from beamcast.base.arrays import Floats, Ints, Matrix


class Amplified(NamedTuple):
    """An amplifier's output: a part that follows its input, and a distortion that does not.

    Attributes:
        precoders: (slots, feeds, streams): W, with each row times its amplifier's gain.
        distortion: (slots, feeds): each feed's, as a share of its power. None if there is none.
    """

    precoders: Matrix
    distortion: Floats | None


class Amplifier(Protocol):
    def amplify(self, precoders: Matrix, feeds: Ints) -> Amplified:
        """Take a stack of W, (slots, feeds, streams), whose rows are for `feeds`.

        A row of norm 1 is its feed's whole power. The answer holds for the whole slot, even after a
        beam has run out of packets.
        """


class Linear:
    def amplify(self, precoders: Matrix, feeds: Ints) -> Amplified:
        return Amplified(precoders, distortion=None)
