"""The link budget: from positions to the clear-sky channel of the paper's equation (1)."""

import math
from dataclasses import dataclass

import numpy as np

from beamcast.base.arrays import Floats, Ints, Matrix
from beamcast.channel.coverage import NOT_COVERED, Coverage
from beamcast.channel.propagation import clear_sky_loss_db
from beamcast.channel.settings import PropagationSettings, SatelliteSettings, TerminalSettings

BOLTZMANN_J_PER_K = 1.380649e-23
_ROWS_AT_ONCE = 8_192
_NO_LOSSES = PropagationSettings()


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


@dataclass(frozen=True)
class Downlink:
    """From the antenna's field to the paper's equation (1): |h| = √(G_j·G/T) / (4π·(d/λ)·√(k·Rs)).

    Its phase is −2πd/λ − ϑ_j, with d the slant range, and ϑ_j drawn once for each feed.
    """

    satellite: SatelliteSettings
    terminals: TerminalSettings
    propagation: PropagationSettings
    shadow: Floats  # (terminals,), standard normal
    own_feed_reference: bool  # whether each row's phases are measured from its own feed's
    feed_phase_rad: Floats  # ϑ, (feeds,)
    feed_power: Floats | None  # (feeds,), over their mean, if they differ

    def loss_db(self, terminals: Ints, range_km: Floats) -> Floats:
        """Of gases, scintillation and shadowing. The altitude is the same all along an orbit."""
        elevation_deg = self.satellite.viewpoint.elevation_at(range_km)
        return clear_sky_loss_db(self.propagation, elevation_deg, self.shadow[terminals])

    def scale(self, terminals: Ints, range_km: Floats) -> Floats:
        """|h| for a gain of 1."""
        satellite = self.satellite
        per_noise = self.terminals.g_over_t(satellite) / (BOLTZMANN_J_PER_K * satellite.symbol_rate)
        scale = math.sqrt(per_noise) / (4 * np.pi) / (range_km / satellite.wavelength_km)
        if self.propagation == _NO_LOSSES:
            return scale
        return scale * 10 ** (-self.loss_db(terminals, range_km) / 20)

    def rows(self, field: Matrix, terminals: Ints, range_km: Floats, beam: Ints | None) -> Matrix:
        """h, (terminals, feeds), from a `field` that it may overwrite.

        `beam` is None for an array's elements. Their phases are measured from the array's middle,
        which has that of every steered beam.
        """
        if not self.own_feed_reference:
            cycles = (range_km / self.satellite.wavelength_km)[:, None] % 1
            feed_rad = 0 if beam is None else self.feed_phase_rad
            field = field * np.exp(-1j * (2 * np.pi * cycles + feed_rad))
        elif beam is not None and (np.iscomplexobj(field) or field.min(initial=0) < 0):
            field = reference_to_own_feed(field, beam)
        field *= self.scale(terminals, range_km)[:, None]
        return field if self.feed_power is None else field * np.sqrt(self.feed_power)


def clear_sky_channel(
    coverage: Coverage, positions_deg: Floats, downlink: Downlink, given_beam: Ints | None
) -> Channel:
    """Of terminals at `positions_deg`, (terminals, 2).

    `given_beam` is the beam of each terminal that sees the satellite; negative for the strongest.
    """
    lat_deg, lon_deg = positions_deg.T.copy()
    feeds, own_feed = np.arange(len(coverage.antenna.peak_gain)), downlink.own_feed_reference
    sample = coverage.antenna.field(lat_deg[:1], lon_deg[:1], feeds)
    matrix = np.zeros((len(lat_deg), len(feeds)), sample.dtype if own_feed else complex)
    beam = np.empty(len(lat_deg), np.int64)
    for rows in in_parts(len(beam)):
        place = lat_deg[rows], lon_deg[rows]
        field = coverage.antenna.field(*place, feeds)
        beam[rows] = coverage.serving(*place, field, feeds)
        if given_beam is not None:
            given = (given_beam[rows] >= 0) & coverage.in_sight(*place)
            beam[rows] = np.where(given, given_beam[rows], beam[rows])
        if np.iscomplexobj(field):  # a user's pattern may be so only in some directions
            matrix = matrix.astype(complex, copy=False)
        matrix[rows] = downlink.rows(field, rows, coverage.viewpoint.range_km(*place), beam[rows])
    return Channel(matrix, beam, downlink.feed_phase_rad * own_feed)


def in_parts(terminals: int) -> list[Ints]:
    """All terminals, so few at a time that their rows take little memory."""
    return np.split(np.arange(terminals), range(_ROWS_AT_ONCE, terminals, _ROWS_AT_ONCE))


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
    rotated = matrix * phasor[columns]
    rotated *= phasor.conj()[rows, None]
    return rotated
