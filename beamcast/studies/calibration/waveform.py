"""A small simulation of the waveform, which only the validation uses.

It shares the constellations and the amplifiers' curves with the gateway, and nothing else.
"""

from collections.abc import Callable, Sequence

import numpy as np
from scipy.signal import fftconvolve

from beamcast.base.arrays import Floats, Matrix
from beamcast.channel.constellations import points_of

Curve = Callable[[Floats], Matrix]  # from the input's amplitude to the output

_SAMPLES_PER_SYMBOL = 4
_PULSE_SYMBOLS = 24  # to each side of its peak
_LEAST_AMPLITUDE = 1e-12


def random_symbols(modcods: Sequence[str], count: int, rng: np.random.Generator) -> Matrix:
    """A stream in each ModCod's constellation, (streams, count), of power 1."""
    symbols = np.array([rng.choice(points_of(name), count) for name in modcods])
    return symbols / np.sqrt(np.mean(np.abs(symbols) ** 2, axis=1, keepdims=True))


def through_amplifiers(symbols: Matrix, curve: Curve, roll_off: float) -> Matrix:
    """Shape each row's pulses, amplify them, and sample what a matched filter makes of that.

    Both sides are (amplifiers, symbols), relative to saturation.
    """
    pulse = _root_raised_cosine(roll_off)[None]
    lead = 2 * _PULSE_SYMBOLS  # the symbols repeat, so that neither end is special
    impulses = np.zeros(
        (len(symbols), (symbols.shape[1] + 2 * lead) * _SAMPLES_PER_SYMBOL), complex
    )
    impulses[:, ::_SAMPLES_PER_SYMBOL] = np.pad(symbols, ((0, 0), (lead, lead)), mode="wrap")
    signal = _SAMPLES_PER_SYMBOL * fftconvolve(impulses, pulse, mode="same", axes=1)
    amplitude = np.maximum(np.abs(signal), _LEAST_AMPLITUDE)
    filtered = fftconvolve(curve(amplitude) / amplitude * signal, pulse, mode="same", axes=1)
    return filtered[:, ::_SAMPLES_PER_SYMBOL][:, lead:-lead]


def split(received: Matrix, sent: Matrix) -> tuple[Floats, Floats]:
    """The power of each row that follows its `sent` symbols, and the power of all the rest."""
    gain = np.mean(received * sent.conj(), axis=-1, keepdims=True)
    return np.abs(gain[..., 0]) ** 2, np.mean(np.abs(received - gain * sent) ** 2, axis=-1)


def _root_raised_cosine(roll_off: float) -> Floats:
    """The filter's taps, which sum to 1."""
    reach = _PULSE_SYMBOLS * _SAMPLES_PER_SYMBOL
    time = np.arange(-reach, reach + 1) / _SAMPLES_PER_SYMBOL
    # Written with sinc, the textbook's formula has no 0/0.
    taps = (1 - roll_off) * np.sinc((1 - roll_off) * time)
    for side in (-0.25, 0.25):
        taps += roll_off * np.cos(np.pi * (time + side)) * np.sinc(roll_off * time + side)
    return taps / taps.sum()
