"""The link budget: from positions to the clear-sky channel of the paper's equation (1)."""

from dataclasses import dataclass

import numpy as np

from beamcast.channel.arrays import Floats, Ints, Matrix
from beamcast.channel.coverage import NOT_COVERED, Coverage
from beamcast.channel.randomness import stream
from beamcast.channel.settings import SatelliteSettings, TerminalSettings

BOLTZMANN_J_PER_K = 1.380649e-23
_ROWS_AT_ONCE = 8_192


@dataclass(frozen=True)
class Channel:
    """Every terminal's clear-sky channel, divided by the root of the noise power.

    Terminal i of beam b hears feed j through h = matrix[i, j]·exp(−j(ϑ_j − ϑ_b)), with ϑ the
    `feed_phase_rad`. Those phases cancel out of every distance between channels of one beam, and
    out of every SINR under a precoder that turns with them. Keeping them apart leaves the matrix
    real for an analytic antenna, and real arithmetic is three times as fast.

    Where feeds differ in power, each column includes the root of its feed's power over the mean.
    """

    matrix: Matrix  # (terminals, feeds), in 1/√W
    beam: Ints  # (terminals,), NOT_COVERED outside the coverage
    feed_phase_rad: Floats  # (feeds,)

    def own_gain(self) -> Floats:
        """|h|² from each terminal's own feed: its SNR per watt. NaN if it is not covered."""
        gain = np.abs(self.matrix[np.arange(len(self.beam)), self.beam]) ** 2
        return np.where(self.beam == NOT_COVERED, np.nan, gain)

    def most_gain(self, feeds: Ints, power: Floats) -> Floats:
        """Each terminal's SNR per watt of one feed, if all the `power` of `feeds` went to it."""
        weights = np.zeros(self.matrix.shape[1])
        weights[feeds] = power.sum() / power
        parts = (
            [self.matrix.real, self.matrix.imag] if np.iscomplexobj(self.matrix) else [self.matrix]
        )
        return np.sum([np.einsum("ij,ij,j->i", part, part, weights) for part in parts], axis=0)


def clear_sky_channel(
    coverage: Coverage,
    lat_deg: Floats,
    lon_deg: Floats,
    satellite: SatelliteSettings,
    terminals: TerminalSettings,
    own_feed_reference: bool,
    seed: int,
    given_beam: Ints | None = None,
) -> Channel:
    """The paper's equation (1): |h| = √(G_R·G_loss·G_j) / (4π·(d/λ)·√(k·T·Rs)).

    Its phase is −2πd/λ − ϑ_j, with d the slant range, and ϑ_j drawn once for each feed.

    Args:
        lat_deg, lon_deg: The terminals' positions, (terminals,).
        own_feed_reference: Measure each row's phases from that of the terminal's own feed.
        given_beam: The beam of each terminal that sees the satellite; negative for the strongest.
    """
    wavelength_km, dish_gain = satellite.wavelength_km, terminals.dish_gain(satellite)
    noise_w = BOLTZMANN_J_PER_K * terminals.noise_temperature_k * satellite.symbol_rate
    wavelengths = coverage.viewpoint.range_km(lat_deg, lon_deg) / wavelength_km
    scale = np.sqrt(dish_gain * 10 ** (-terminals.losses_db / 10) / noise_w) / (4 * np.pi)

    feeds = np.arange(len(coverage.antenna.peak_gain))
    feed_phase = stream(seed, "feed phases").uniform(0, 2 * np.pi, len(feeds))
    sample = coverage.antenna.field(lat_deg[:1], lon_deg[:1], feeds)
    matrix = np.zeros((len(lat_deg), len(feeds)), sample.dtype if own_feed_reference else complex)
    beam = np.empty(len(lat_deg), np.int64)
    for start in range(0, len(beam), _ROWS_AT_ONCE):
        rows = slice(start, start + _ROWS_AT_ONCE)
        field = coverage.antenna.field(lat_deg[rows], lon_deg[rows], feeds)
        beam[rows] = coverage.serving(lat_deg[rows], lon_deg[rows], field, feeds)
        if given_beam is not None:
            given = (given_beam[rows] >= 0) & coverage.in_sight(lat_deg[rows], lon_deg[rows])
            beam[rows] = np.where(given, given_beam[rows], beam[rows])
        if np.iscomplexobj(field):  # a user's pattern may be so only in some directions
            matrix = matrix.astype(complex, copy=False)
        if not own_feed_reference:
            field = field * np.exp(-1j * (2 * np.pi * (wavelengths[rows, None] % 1) + feed_phase))
        elif np.iscomplexobj(field) or field.min() < 0:
            field = reference_to_own_feed(field, beam[rows])
        np.multiply(field, scale / wavelengths[rows, None], out=matrix[rows])
    return Channel(matrix, beam, feed_phase if own_feed_reference else np.zeros(len(feeds)))


def decibels(ratio: Floats) -> Floats:
    with np.errstate(divide="ignore"):
        return 10 * np.log10(ratio)


def reference_to_own_feed(matrix: Matrix, beam: Ints) -> Matrix:
    """Turn each row so that its own feed's coefficient is real and positive."""
    own = matrix[np.arange(len(beam)), beam]
    return matrix * np.where(own == 0, 1, np.sign(own).conj())[:, None]


def rotate_phases(matrix: Matrix, rows: Ints, columns: Ints, phase_rad: Floats) -> Matrix:
    """Put back the feeds' phases ϑ: m_ij·exp(−j(ϑ[columns[j]] − ϑ[rows[i]])).

    A channel's `rows` are its members' own feeds, and its `columns` the feeds in use. A precoder's
    are the reverse.
    """
    phasor = np.exp(-1j * phase_rad)
    return matrix * phasor[columns] * phasor.conj()[rows, None]
