"""The saturating amplifier on each feed, slot by slot.

Powers here are relative to a feed's *operating power*: the useful power of a QPSK carrier at the
set back-off. That is the feed's power everywhere else in the gateway, so precoders, policies and
`snr_db` all allow for the back-off.

Distortion depends on the streams' constellations, and ACM chooses those afterwards, frame by frame.
So the output is worked out as if all streams were in the `REFERENCE` family. `FamilyEffects` then
says what any other family would change for a stream's own members.
"""

from typing import NamedTuple

import numpy as np

from beamcast.base.arrays import Floats, Matrix
from beamcast.base.kernels import inner_kernel, kernel
from beamcast.channel.constellations import FAMILIES, QPSK
from beamcast.gateway.payloads.lookup import Drive, drive_of, read_entry
from beamcast.gateway.payloads.response import Response

REFERENCE = FAMILIES.index("4+12")  # 16APSK, whose envelope lies between the others'


class FamilyEffects(NamedTuple):
    """What each family does to a stream, through the feeds in which it is the strongest.

    They are those of a member whose channel matches the stream's column of W, and stand for all
    its members. Each is (slots, streams, families), or (streams, families) for one slot.

    Attributes:
        gain: The stream's received power, over that in the reference family.
        distortion: What those feeds add, over the stream's received power in the reference family.
        extra_w: The power that they radiate beyond that of the reference family.
    """

    gain: Floats
    distortion: Floats
    extra_w: Floats

    def of_slot(self, slot: int) -> "FamilyEffects":
        return FamilyEffects(self.gain[slot], self.distortion[slot], self.extra_w[slot])


class Amplified(NamedTuple):
    """The amplifiers' output: a part that follows their input, and a distortion that does not.

    Attributes:
        precoders: (slots, feeds, streams): W, with each weight times its gain.
        distortion: (slots, feeds): the power of each feed's distortion, within the signal's band.
        stream_w: (slots, streams): what all feeds radiate for each, with its share of distortion.
    """

    precoders: Matrix
    distortion: Floats
    stream_w: Floats
    effects: FamilyEffects


class Amplifier:
    """All feeds have one curve and one back-off.

    Attributes:
        operating_share: The operating power over the saturated power.
    """

    def __init__(self, response: Response, backoff_db: float) -> None:
        self._backoff_db = backoff_db
        # The tables as given show the gain at the operating point, and are then divided by it.
        self._response = response
        one_carrier = self.amplify(np.ones((1, 1, 1)), feed_power_w=np.ones(1))
        gain = abs(one_carrier.precoders.item()) ** 2 * one_carrier.effects.gain[0, 0, QPSK]
        self.operating_share = float(gain * 10 ** (-backoff_db / 10))
        self._response = Response(
            strongest_gain=response.strongest_gain / np.sqrt(gain),
            rest_gain=response.rest_gain / np.sqrt(gain),
            distortion=response.distortion / gain,
            output=response.output / gain,
        )

    def amplify(self, precoders: Matrix, feed_power_w: Floats) -> Amplified:
        """Take a stack of W, in which a row of norm 1 drives its amplifier at the set back-off."""
        dtype = np.result_type(precoders, self._response.rest_gain)
        slots, feeds, streams = precoders.shape
        by_family = (slots, streams, len(FAMILIES))
        output = Amplified(
            precoders=precoders.astype(dtype, order="C"),
            distortion=np.zeros((slots, feeds)),
            stream_w=np.zeros((slots, streams)),
            effects=FamilyEffects(np.ones(by_family), np.zeros(by_family), np.zeros(by_family)),
        )
        _amplify(output, self._response, self._backoff_db, feed_power_w)
        return output


class _Matched(NamedTuple):
    """What each stream's matched member receives in one slot, summed over the feeds so far.

    The first is (streams,), in the reference family. The others are (streams, families).
    """

    amplitude: Matrix
    added_amplitude: Matrix
    coherent_distortion: Floats  # the part that follows the stream, which adds in amplitude
    other_distortion: Floats


@kernel
def _amplify(
    output: Amplified, response: Response, backoff_db: float, feed_power_w: Floats
) -> None:
    """Fill in `output`, whose `precoders` start as the input."""
    slots, feeds, streams = output.precoders.shape
    by_family = (streams, len(response.output))
    for slot in range(slots):
        matched = _Matched(
            amplitude=np.zeros(streams, output.precoders.dtype),
            added_amplitude=np.zeros(by_family, output.precoders.dtype),
            coherent_distortion=np.zeros(by_family),
            other_distortion=np.zeros(by_family),
        )
        for feed in range(feeds):
            row = output.precoders[slot, feed]
            drive = drive_of(row, backoff_db)
            if drive.power == 0:
                continue
            reference = read_entry(response, REFERENCE, drive)
            output.distortion[slot, feed] = drive.power * reference.distortion
            for stream in range(streams):
                is_strongest = stream == drive.strongest
                gain = reference.strongest_gain if is_strongest else reference.rest_gain
                power = row[stream].real ** 2 + row[stream].imag ** 2
                row[stream] *= gain
                matched.amplitude[stream] += power * gain
                output.stream_w[slot, stream] += feed_power_w[feed] * power * reference.output
            extra_w = output.effects.extra_w[slot, drive.strongest]
            _add_families(matched, extra_w, response, drive, feed_power_w[feed])
        _relate(matched, output.effects.gain[slot], output.effects.distortion[slot])


@inner_kernel
def _add_families(
    matched: _Matched, extra_w: Floats, response: Response, drive: Drive, feed_power_w: float
) -> None:
    """Add what one feed would do to its strongest stream in each family."""
    stream = drive.strongest
    reference = read_entry(response, REFERENCE, drive)
    coherent_share = (drive.strongest_power / drive.power) ** 3
    for family in range(len(extra_w)):
        entry = read_entry(response, family, drive)
        added_gain = entry.strongest_gain - reference.strongest_gain
        heard = drive.strongest_power * drive.power * entry.distortion
        matched.added_amplitude[stream, family] += drive.strongest_power * added_gain
        matched.coherent_distortion[stream, family] += np.sqrt(heard * coherent_share)
        matched.other_distortion[stream, family] += heard * (1 - coherent_share)
        extra_w[family] += feed_power_w * drive.power * (entry.output - reference.output)


@inner_kernel
def _relate(matched: _Matched, gain: Floats, distortion: Floats) -> None:
    """Set one slot's `FamilyEffects` from its sums."""
    for stream, amplitude in enumerate(matched.amplitude):
        power = amplitude.real**2 + amplitude.imag**2
        if power == 0:
            continue
        for family in range(gain.shape[1]):
            changed = amplitude + matched.added_amplitude[stream, family]
            gain[stream, family] = (changed.real**2 + changed.imag**2) / power
            heard = matched.coherent_distortion[stream, family] ** 2
            distortion[stream, family] = (heard + matched.other_distortion[stream, family]) / power
