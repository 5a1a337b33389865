"""A plain, slow transcription of the paper's equations and listings, apart from the product."""

import numpy as np
from scipy.special import jv

EARTH_M, ORBIT_M, LIGHT, BOLTZMANN = 6_371e3, 42_164e3, 299_792_458.0, 1.380649e-23
SATELLITE = ORBIT_M * np.array([np.cos(np.radians(30)), np.sin(np.radians(30)), 0])
WAVELENGTH = LIGHT / 19.5e9
SYMBOL_RATE = 500e6 / 1.2
FRAME_S = 612_540 / 9 / SYMBOL_RATE
POWER = 90.0


def position(lat_deg, lon_deg):
    lat, lon = np.radians(lat_deg), np.radians(lon_deg)
    return EARTH_M * np.stack(
        [np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)], -1
    )


def antenna_gain(lat_deg, lon_deg, centres_deg):
    """G_j toward each point, (points, feeds)."""
    rays = position(lat_deg, lon_deg) - SATELLITE
    gains = []
    for centre in centres_deg:
        axis = position(*centre) - SATELLITE
        theta = np.arctan2(np.linalg.norm(np.cross(rays, axis), axis=-1), rays @ axis)
        u = np.maximum(1.9944 * np.sin(theta) / np.sin(np.radians(0.47 / 2)), 1e-6)
        gains.append(10**5.15 * (8 * jv(2, u) / u**2) ** 2)
    return np.stack(gains, -1)


def channel(lat_deg, lon_deg, centres_deg, feed_phase, own_feed=True):
    """Equation (1), and each terminal's beam."""
    gain = antenna_gain(lat_deg, lon_deg, centres_deg)
    d = np.linalg.norm(position(lat_deg, lon_deg) - SATELLITE, axis=-1)[:, None]
    receiver = 0.6 * (np.pi * 0.6 / WAVELENGTH) ** 2 * 10**-0.255
    noise = BOLTZMANN * 250 * SYMBOL_RATE
    h = np.sqrt(receiver * gain) / (4 * np.pi * d / WAVELENGTH * np.sqrt(noise))
    h = h * np.exp(-2j * np.pi * d / WAVELENGTH) * np.exp(-1j * feed_phase)
    beam = gain.argmax(axis=1)
    if own_feed:
        h = h * np.exp(-1j * np.angle(h[np.arange(len(h)), beam]))[:, None]
    return h, beam


def precoder(clusters, method, constraint):
    """Equation (3) on the mean of each cluster's rows, normalised."""
    mean = np.array([rows.mean(axis=0) for rows in clusters])
    n = len(mean)
    if method == "none":
        return np.eye(n)
    w = np.linalg.inv(mean.conj().T @ mean + np.eye(n) / POWER) @ mean.conj().T
    if constraint == "pac":
        return np.array([row / np.linalg.norm(row) for row in w])
    return w * np.sqrt(n / np.trace(w @ w.conj().T).real)


def sinr_db(h, w, beam, power=POWER):
    """Equation (5) for one terminal."""
    received = [power * abs(h @ w[:, column]) ** 2 for column in range(w.shape[1])]
    return 10 * np.log10(received[beam] / (1 + sum(received[:beam] + received[beam + 1 :])))


def _greedy(features, size, choose):
    free, clusters = np.arange(len(features)), []
    while len(free):
        reference = choose(free)
        distances = np.linalg.norm(features[free] - features[reference], axis=1)
        distances[free == reference] = -1
        nearest = np.argsort(distances, kind="stable")[:size]
        clusters.append(frozenset(free[nearest].tolist()))
        free = np.delete(free, nearest)
    return clusters


def maxdist(features, size):
    """Algorithm 3."""

    def farthest(free):
        return free[np.linalg.norm(features[free] - features[free].mean(axis=0), axis=1).argmax()]

    return _greedy(features, size, farthest)


def random(features, size, rng):
    """Algorithm 2. The first free row of a random order is uniform among those left."""
    rank = np.argsort(rng.permutation(len(features)))
    return _greedy(features, size, lambda free: free[rank[free].argmin()])
