"""The link budget: from positions to the clear-sky channel of the paper's equation (1)."""

import math
from dataclasses import dataclass

import numpy as np

from beamcast.base.arrays import Floats, Ints, Matrix
from beamcast.channel.coverage import NOT_COVERED, Coverage
from beamcast.channel.geometry import Viewpoint
from beamcast.channel.propagation import clear_sky_loss_db
from beamcast.channel.settings import PropagationSettings, SatelliteSettings, TerminalSettings

BOLTZMANN_J_PER_K = 1.380649e-23
_ROWS_AT_ONCE = 8_192
_NO_LOSSES = PropagationSettings()


@dataclass(frozen=True)
class Channel:
    """Every terminal's clear-sky channel, divided by the root of the noise power.

    Terminal i of beam b hears feed j through h = matrix[i, j]·exp(−j(ϑ_j − ϑ_b)), where ϑ is
    `feed_phase_rad`. Those phases cancel out of every distance between channels of one beam. They
    also cancel out of every SINR, under a precoder that turns with them. Keeping them apart leaves
    the matrix real for an analytic antenna, and real arithmetic is three times as fast.

    Where feeds differ in power, each column includes the root of its feed's power over the mean.
    """

    matrix: Matrix  # (terminals, feeds), in 1/√W
    beam: Ints  # (terminals,), NOT_COVERED outside the coverage
    feed_phase_rad: Floats  # (feeds,)

    def own_gain(self) -> Floats:
        """|h|² from each terminal's own feed: its SNR per watt. NaN if it is not covered."""
        gain = np.abs(self.matrix[np.arange(len(self.beam)), self.beam]) ** 2
        return np.where(self.beam == NOT_COVERED, np.nan, gain)

    def gain_bound(self, feeds: Ints, power: Floats) -> Floats:
        """An upper bound on each terminal's SNR per watt: all `feeds` send to it alone.

        That is Σ_j |h_j|²·Σp/p_j over `feeds`. Their `power` p is relative to the mean feed's, and
        the watt is one of that feed's.
        """
        weights = np.zeros(self.matrix.shape[1])
        weights[feeds] = power.sum() / power
        parts = [self.matrix.real]
        if np.iscomplexobj(self.matrix):
            parts.append(self.matrix.imag)
        return np.sum([np.einsum("ij,ij,j->i", part, part, weights) for part in parts], axis=0)


@dataclass(frozen=True)
class Downlink:
    """Turns the antenna's field into the channel of the paper's equation (1).

        |h| = √(G_j·G/T) / (4π·(d/λ)·√(k·Rs)),    arg h = −2πd/λ − ϑ_j,

    where G_j is feed j's gain toward the terminal, d the slant range and Rs the symbol rate.

    Attributes:
        shadow: (terminals,): the standard normal deviate of each terminal's shadowing.
        own_feed_reference: Whether each row's phases are measured from its own feed's.
        feed_phase_rad: (feeds,): ϑ, which is drawn once for each feed.
        feed_power: (feeds,): each feed's power over the mean. None if they are all equal.
    """

    satellite: SatelliteSettings
    terminals: TerminalSettings
    propagation: PropagationSettings
    shadow: Floats
    own_feed_reference: bool
    feed_phase_rad: Floats
    feed_power: Floats | None

    def loss_db(self, terminals: Ints, viewpoint: Viewpoint, range_km: Floats) -> Floats:
        """Each terminal's loss to gases, scintillation and shadowing."""
        elevation_deg = viewpoint.elevation_at(range_km)
        return clear_sky_loss_db(self.propagation, elevation_deg, self.shadow[terminals])

    def scale(self, terminals: Ints, viewpoint: Viewpoint, range_km: Floats) -> Floats:
        """Each terminal's |h| if G_j were 1, with the clear-sky losses."""
        satellite = self.satellite
        noise_per_kelvin = BOLTZMANN_J_PER_K * satellite.symbol_rate
        gain_over_noise = self.terminals.g_over_t(satellite) / noise_per_kelvin
        scale = math.sqrt(gain_over_noise) / (4 * np.pi) / (range_km / satellite.wavelength_km)
        if self.propagation == _NO_LOSSES:
            return scale
        return scale * 10 ** (-self.loss_db(terminals, viewpoint, range_km) / 20)

    def rows(
        self,
        field: Matrix,
        terminals: Ints,
        viewpoint: Viewpoint,
        range_km: Floats,
        beam: Ints | None,
    ) -> Matrix:
        """The channels h of `terminals`, (terminals, feeds). It may overwrite `field`.

        `beam` is each terminal's own feed, or None if the feeds are an array's elements. Those are
        referred to the array's middle, whose phase is also that of every steered beam.
        """
        if not self.own_feed_reference:
            cycles = (range_km / self.satellite.wavelength_km)[:, None] % 1
            feed_rad = 0 if beam is None else self.feed_phase_rad
            field = field * np.exp(-1j * (2 * np.pi * cycles + feed_rad))
        elif beam is not None and (np.iscomplexobj(field) or field.min(initial=0) < 0):
            field = reference_to_own_feed(field, beam)
        field *= self.scale(terminals, viewpoint, range_km)[:, None]
        return field if self.feed_power is None else field * np.sqrt(self.feed_power)


def clear_sky_channel(
    coverage: Coverage, positions_deg: Floats, downlink: Downlink, given_beam: Ints | None
) -> Channel:
    """The channel of terminals at `positions_deg`, (terminals, 2): latitude and longitude.

    A terminal belongs to the beam that covers it. `given_beam` overrides that for each terminal
    that sees the satellite, except where it is negative.
    """
    lat_deg, lon_deg = positions_deg.T.copy()
    feeds = np.arange(len(coverage.antenna.peak_gain))
    sample = coverage.antenna.field(lat_deg[:1], lon_deg[:1], feeds)
    dtype = sample.dtype if downlink.own_feed_reference else complex
    matrix = np.zeros((len(lat_deg), len(feeds)), dtype)
    beam = np.empty(len(lat_deg), np.int64)

    for terminals in in_parts(len(beam)):
        lat = lat_deg[terminals]
        lon = lon_deg[terminals]
        field = coverage.antenna.field(lat, lon, feeds)
        beam[terminals] = coverage.serving(lat, lon, field, feeds)
        if given_beam is not None:
            is_given = (given_beam[terminals] >= 0) & coverage.in_sight(lat, lon)
            beam[terminals] = np.where(is_given, given_beam[terminals], beam[terminals])
        if np.iscomplexobj(field):  # a user's pattern may be complex in some directions only
            matrix = matrix.astype(complex, copy=False)
        range_km = coverage.viewpoint.range_km(lat, lon)
        matrix[terminals] = downlink.rows(
            field, terminals, coverage.viewpoint, range_km, beam[terminals]
        )

    if downlink.own_feed_reference:
        return Channel(matrix, beam, downlink.feed_phase_rad)
    return Channel(matrix, beam, np.zeros(len(feeds)))  # the rows hold the feeds' phases already


def in_parts(terminals: int) -> list[Ints]:
    """The numbers of all terminals, in parts so small that their rows take little memory."""
    return np.split(np.arange(terminals), range(_ROWS_AT_ONCE, terminals, _ROWS_AT_ONCE))


def decibels(ratio: Floats) -> Floats:
    with np.errstate(divide="ignore"):
        return 10 * np.log10(ratio)


def reference_to_own_feed(matrix: Matrix, beam: Ints) -> Matrix:
    """Turn each row so that its own feed's coefficient is real and positive."""
    own = matrix[np.arange(len(beam)), beam]
    rotation = np.where(own == 0, 1, np.sign(own).conj())
    return matrix * rotation[:, None]


def rotate_phases(
    matrix: Matrix, rows: Ints, columns: Ints, phase_rad: Floats, out: Matrix | None = None
) -> Matrix:
    """Put back the feeds' phases ϑ: m_ij·exp(−j(ϑ[columns[j]] − ϑ[rows[i]])).

    `rows` and `columns` give the feed that each row and each column stands for. In a channel, those
    are the members' own feeds and the feeds in use. In a precoder, it is the other way round.
    """
    phasor = np.exp(-1j * phase_rad)
    rotated = np.multiply(matrix, phasor[columns], out=out)
    rotated *= phasor.conj()[rows, None]
    return rotated
