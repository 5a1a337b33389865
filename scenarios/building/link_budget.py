"""A system's clear-sky link budget, in the terms that a link engineer checks it in."""

import numpy as np
import pandas as pd

from beamcast.channel.budget import BOLTZMANN_J_PER_K, decibels
from beamcast.scenarios.building.system import System

LABELS = {
    "feed_power_dbw": "Feed power, dBW",
    "antenna_gain_dbi": "Gain toward it, dBi",
    "eirp_dbw": "EIRP, dBW",
    "free_space_loss_db": "Free-space loss, dB",
    "other_losses_db": "Gases, scintillation, shadowing, dB",
    "g_over_t_db_per_k": "G/T, dB/K",
    "c_over_n0_dbhz": "C/N0, dBHz",
    "symbol_rate_dbhz": "Symbol rate, dBHz",
    "esn0_db": "Es/N0 (SNR), dB",
}


def link_budget(system: System) -> pd.DataFrame:
    """A row each for the worst, median and best covered terminal, from its own feed alone.

    C/N0 = EIRP − path losses + G/T − k, and Es/N0 = C/N0 − symbol rate, all in dB. G/T includes
    the terminal's losses. A user's own channel matrix gives only Es/N0.
    """
    ranked = np.flatnonzero(system.covered)[np.argsort(system.snr_db[system.covered])]
    terminals = ranked[[0, round((len(ranked) - 1) / 2), -1]]
    table = pd.DataFrame({"terminal": terminals}, ["worst", "median", "best"])
    deployment = system.deployment
    if deployment.antenna is None or deployment.positions_deg is None or not deployment.downlink:
        return table.assign(esn0_db=system.snr_db[terminals])

    satellite = system.scenario.satellite
    payload = system.payload
    lat, lon = deployment.positions_deg[terminals].T.copy()
    spots = deployment.channel.beam[terminals]
    power = decibels(payload.beam_power_w[system.channel.beam[terminals]])
    gain = decibels(np.abs(deployment.antenna.field(lat, lon, spots).diagonal()) ** 2)
    range_km = deployment.viewpoint.range_km(lat, lon)
    loss = decibels((4 * np.pi * range_km / satellite.wavelength_km) ** 2)
    other = deployment.downlink.loss_db(terminals, deployment.viewpoint, range_km)
    g_over_t = 10 * np.log10(system.scenario.terminals.g_over_t(satellite))
    c_over_n0 = power + gain - loss - other + g_over_t - 10 * np.log10(BOLTZMANN_J_PER_K)
    rate = 10 * np.log10(satellite.symbol_rate / payload.colours)
    table = table.assign(
        feed_power_dbw=power,
        antenna_gain_dbi=gain,
        eirp_dbw=power + gain,
        free_space_loss_db=loss,
        other_losses_db=other,
        g_over_t_db_per_k=g_over_t,
        c_over_n0_dbhz=c_over_n0,
        symbol_rate_dbhz=rate,
        esn0_db=c_over_n0 - rate,
    )
    return table if other.any() else table.drop(columns="other_losses_db")
