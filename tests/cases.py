"""Small systems that can be checked by hand, and short ways to run them."""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

import beamcast
from beamcast.scenarios.describing.schema import Tables, TableSource
from beamcast.scenarios.readers.sites import read_terminals

ROOT = Path(__file__).resolve().parent.parent
COMMAND = [sys.executable, "-c", "from beamcast.cli import main; main()"]
PARIS, CHARTRES, LONDON, KENT = (48.8566, 2.3522), (48.4, 1.0), (51.5074, -0.1278), (51.2, 1.0)
SYDNEY = (-33.87, 151.21)

# Bits in a frame, from the standard: bits a symbol × (k_bch − 80), with an SNR that selects each.
QPSK_1_2, QPSK_1_2_DB = 2 * 32_128, 1.2
APSK16_13_18, APSK16_13_18_DB = 4 * 46_528, 10.0
APSK256_3_4, APSK256_3_4_DB = 8 * 48_328, 25.0


def run(overrides=None, preset="small", **keywords):
    return beamcast.run(beamcast.load(preset, overrides), **keywords)


def places(*positions, **columns):
    table = pd.DataFrame(positions, columns=["lat_deg", "lon_deg"])
    return {"terminals.file": table.assign(**columns)}


def read_sites(content, header=None, sheet=None, **settings):
    """A terminals file as one table. Text and bytes are first saved as t.csv."""
    if isinstance(content, str | bytes):
        Path("t.csv").write_bytes(content.encode() if isinstance(content, str) else content)
        content = Path("t.csv")
    sites = read_terminals(TableSource("terminals", content, Tables(**settings), header, sheet))
    lat, lon = sites.positions_deg.T
    return pd.DataFrame({"name": sites.names, "lat_deg": lat, "lon_deg": lon}).join(sites.columns)


def one_beam(*snr_db, size=1):
    """Terminals of a single beam, with exactly these SNRs."""
    channel = np.sqrt(10 ** (np.array(snr_db)[:, None] / 10) / 90)
    return {"channel.file": (channel, np.zeros(len(snr_db), int)), "clustering.size": size}


def packets(*rows):
    return {"traffic.file": pd.DataFrame(rows, columns=["time_s", "terminal", "bytes"])}


def slots(trace):
    """The first frame of each slot."""
    return trace.frames.drop_duplicates(["slot", "beam"])


def served_terminals(trace):
    """With one beam and clusters of one: the terminal of each slot that is not idle."""
    return slots(trace).merge(trace.clusters, on="cluster")["terminal"].tolist()


def slots_of(settings, preset="small", **keywords):
    seen = []
    return seen, run(settings, preset, on_slot=seen.append, **keywords)


def textbook_sinr_db(slot):
    """Of every member, without colours."""
    gains = [slot.power_w * np.abs(h @ slot.precoder) ** 2 for h in slot.channels]
    sinr = [g[:, b] / (1 + g.sum(axis=1) - g[:, b]) for b, g in enumerate(gains)]
    return 10 * np.log10(np.concatenate(sinr))


def feed_watts(slot):
    return slot.power_w * (np.abs(slot.precoder) ** 2).sum(axis=1)


def same_tables(first, second):
    for name in ("frames", "clusters", "terminals"):
        pd.testing.assert_frame_equal(first.table(name), second.table(name), check_exact=True)
