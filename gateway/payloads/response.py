"""What an amplifier makes of a feed's signal, tabulated once before the run.

A feed carries a sum of streams. It is taken as its *strongest* stream, in that stream's family of
constellations, plus a Gaussian *rest*. The output is split as Bussgang did: a gain on the strongest
stream, another on the rest, and a distortion that follows neither. A Gaussian whole would be
simpler, but a feed mostly carries one stream, whose envelope varies far less.

Each entry is measured on a fixed piece of signal, with root-raised-cosine pulses.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from beamcast.base.arrays import Floats, Matrix
from beamcast.base.plugin import Plugin
from beamcast.base.randomness import stream
from beamcast.channel.constellations import FAMILIES, family_points

# The tables' axes: the rest's share of the input power, and that power over the saturating one.
REST_SHARES = np.array([1e-4, 0.04, 0.12, 0.25, 0.45, 0.7, 0.99])
DRIVES_DB = np.array([-40, -30, -24, -20, -17, -14, -12, *range(-10, 5), 6, 8, 11, 15, 20, 30.0])

# A curve is sampled at these input levels. Each drive is a whole number of steps.
_STEPS_PER_DB = 50
_LOWEST_DB = -100
_LEVELS_DB = np.arange(_LOWEST_DB * _STEPS_PER_DB, 50 * _STEPS_PER_DB) / _STEPS_PER_DB
_LEAST_AMPLITUDE = 1e-3  # of a sample, so that it stays within those levels at any drive
_MOST_OUTPUT = 1.001
_EARLY_DB = -3  # no curve may have saturated by this input

_SYMBOLS = 1024
_SAMPLES_PER_SYMBOL = 4
_ROUNDING = 1e-9  # a distortion, or a phase shift, under this is rounding


class Response(NamedTuple):
    """Each table is (families, rest shares, drives), and is a ratio of output to input.

    At the drive p, an ideal amplifier's power gain falls about as 1 / (1 + p). The tables leave
    that factor out, so that they are nearly flat, and stay flat beyond both ends.

    Attributes:
        strongest_gain: In amplitude. The gains are real if the curve has no AM/PM.
        rest_gain: In amplitude.
        distortion: Its power, as a receiver's matched filter passes it.
        output: The whole power that leaves the amplifier.
    """

    strongest_gain: Matrix
    rest_gain: Matrix
    distortion: Floats
    output: Floats


def response_of(curve: Plugin, roll_off: float) -> Response:
    """Runs that share a curve and a roll-off share the tables too."""
    return _tabulate(_sampled_gain(curve).tobytes(), roll_off)


def _sampled_gain(curve: Plugin) -> Matrix:
    """The curve's complex gain at each of `_LEVELS_DB`, held to its contract."""
    amplitude = 10 ** (_LEVELS_DB / 20)
    answer = curve(amplitude.copy())
    try:
        output = np.asarray(answer).astype(complex, casting="same_kind")
        is_valid = output.shape == amplitude.shape and np.isfinite(output).all()
    except (TypeError, ValueError):
        is_valid = False
    if not is_valid:
        raise curve.fault("must return one finite number, real or complex, for each amplitude.")
    peak = np.abs(output).max()
    if not 1 / np.sqrt(2) < peak <= _MOST_OUTPUT:
        raise curve.fault(
            f"has outputs of up to {peak:.4g}. Scale it so that it saturates at 1, which stands "
            "for satellite.feed_power_w."
        )
    if np.abs(output[_LEVELS_DB < _EARLY_DB]).max() > peak / _MOST_OUTPUT:
        raise curve.fault(
            "saturates well under an input of 1. Scale its input so that it does at 1."
        )
    return output / amplitude


@lru_cache(4)
def _tabulate(gain_bytes: bytes, roll_off: float) -> Response:
    gain = np.frombuffer(gain_bytes, complex)
    pulse = _pulse_spectrum(roll_off)
    shape = (len(FAMILIES), len(REST_SHARES), len(DRIVES_DB))
    strongest_gain = np.empty(shape, complex)
    rest_gain = np.empty(shape, complex)
    distortion = np.empty(shape)
    output = np.empty(shape)
    for family in range(len(FAMILIES)):
        strongest, rest = _symbols(family)
        for index, share in enumerate(REST_SHARES):
            entry = _measure(gain, pulse, np.sqrt(1 - share) * strongest, np.sqrt(share) * rest)
            strongest_gain[family, index] = entry.strongest_gain
            rest_gain[family, index] = entry.rest_gain
            distortion[family, index] = entry.distortion
            output[family, index] = entry.output

    has_phase = np.abs(np.angle(gain)).max() > _ROUNDING
    flatten = 1 + 10 ** (DRIVES_DB / 10)
    return Response(
        strongest_gain=(strongest_gain if has_phase else strongest_gain.real) * np.sqrt(flatten),
        rest_gain=(rest_gain if has_phase else rest_gain.real) * np.sqrt(flatten),
        distortion=np.where(distortion > _ROUNDING * output, distortion, 0) * flatten,
        output=output * flatten,
    )


def _symbols(family: int) -> tuple[Matrix, Matrix]:
    """The strongest stream's and the rest's, (2, symbols), each of power 1.

    The second row has the same strongest stream, and the opposite rest. So the two are exactly
    uncorrelated, and either's gain can be measured even where it is far the weaker.
    """
    rng = stream(0, "amplifier response", family)
    points = family_points(family)
    by_size = points[np.argsort(np.abs(points).round(3), kind="stable")]
    picks = ((np.arange(_SYMBOLS) + 0.5) * len(points) / _SYMBOLS).astype(int)
    strongest = rng.permutation(by_size[picks]) * 1j ** rng.integers(4, size=_SYMBOLS)
    rest = rng.standard_normal(2 * _SYMBOLS).view(complex)
    strongest /= np.sqrt(np.mean(np.abs(strongest) ** 2))
    rest /= np.sqrt(np.mean(np.abs(rest) ** 2))
    return np.stack([strongest, strongest]), np.stack([rest, -rest])


def _pulse_spectrum(roll_off: float) -> Floats:
    """The root-raised cosine at each frequency of the signal's FFT."""
    symbol_rates = np.fft.fftfreq(_SYMBOLS * _SAMPLES_PER_SYMBOL, 1 / _SAMPLES_PER_SYMBOL)
    into_edge = (np.abs(symbol_rates) - 0.5) / max(roll_off, _ROUNDING) + 0.5
    return np.cos(np.pi / 2 * into_edge.clip(0, 1))


def _measure(gain: Matrix, pulse: Floats, strongest: Matrix, rest: Matrix) -> Response:
    """One entry at each drive, (drives,). The symbols' spectra stand for the symbols."""
    from scipy import fft

    strongest = fft.fft(strongest)
    rest = fft.fft(rest)
    signal = _SAMPLES_PER_SYMBOL * fft.ifft(np.tile(strongest + rest, _SAMPLES_PER_SYMBOL) * pulse)
    level_db = 20 * np.log10(np.maximum(np.abs(signal), _LEAST_AMPLITUDE))
    steps = np.rint((level_db - _LOWEST_DB) * _STEPS_PER_DB).astype(int)
    drive_steps = (DRIVES_DB * _STEPS_PER_DB).astype(int)[:, None, None]
    amplified = gain.astype(np.complex64)[steps + drive_steps] * signal.astype(np.complex64)

    filtered = fft.fft(amplified) * pulse.astype(np.float32)
    aliases = filtered.reshape(len(DRIVES_DB), 2, _SAMPLES_PER_SYMBOL, _SYMBOLS)
    received = aliases.mean(axis=2).reshape(len(DRIVES_DB), -1).astype(complex)
    strongest = strongest.ravel()
    rest = rest.ravel()
    strongest_gain = np.vecdot(strongest, received) / np.vdot(strongest, strongest)
    rest_gain = np.vecdot(rest, received) / np.vdot(rest, rest)
    error = received - np.outer(strongest_gain, strongest) - np.outer(rest_gain, rest)
    return Response(
        strongest_gain=strongest_gain,
        rest_gain=rest_gain,
        distortion=np.mean(np.abs(error) ** 2, axis=1) / _SYMBOLS,
        output=np.mean(np.abs(amplified) ** 2, axis=(1, 2), dtype=float),
    )
