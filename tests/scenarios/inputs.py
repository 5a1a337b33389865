"""What the readers make of a file, as plain lists that a test can state."""

import shutil
from pathlib import Path

import numpy as np

import beamcast
from beamcast.scenarios.describing.schema import TableSource
from beamcast.scenarios.readers.headers import LATITUDE, LONGITUDE
from beamcast.scenarios.readers.labels import Labels
from beamcast.scenarios.readers.matrix import read_channel
from beamcast.scenarios.readers.positions import read_positions
from beamcast.scenarios.readers.series import read_fades, read_packets, read_plan
from beamcast.scenarios.readers.table import Table

CASES = Path(__file__).parent / "cases"
BEAMS = Labels([str(beam) for beam in range(7)])
TERMINALS = Labels(["192.0.2.10", "Kent"], named=True)
SERVING = np.array([3, 1])


def saved(content):
    """A path with this content. It is a file to copy, text, bytes, or a function that writes."""
    path = Path("input")
    if isinstance(content, Path):
        return Path(shutil.copy(content, content.name))
    if callable(content):
        content(path)
    else:
        path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def _source(section, content, settings):
    own = {f"{section}.file": saved(content), **(settings or {})}
    return TableSource.of(beamcast.load("small", own), section)


def positions(content, settings=None):
    table = Table(_source("terminals", content, settings), [LATITUDE, LONGITUDE])
    return read_positions(table).round(4).tolist()


def fades(content, settings=None):
    """Each row's time and fade, and its terminal if it has one."""
    table = read_fades(_source("fading", content, settings), TERMINALS, BEAMS, SERVING)
    rows = zip(table.time_s.tolist(), table.fade_db.tolist(), table.terminal.tolist(), strict=True)
    return [row if row[2] >= 0 else row[:2] for row in rows]


def packets(content, settings=None):
    """Each one's terminal and size."""
    rule = (settings or {}).get("traffic.destinations", "name")
    table = read_packets(_source("traffic", content, settings), TERMINALS, SERVING, rule)
    return list(zip(table.terminal.tolist(), table.size_bytes.tolist(), strict=True))


def plan(content, settings=None):
    """The beams that are lit in each dwell."""
    settings = {"hopping.lit_beams": 3} | (settings or {})
    source = _source("hopping", content, settings)
    dwell, beam, cycle = read_plan(source, BEAMS, SERVING[:0], settings["hopping.lit_beams"])
    return [set(beam[dwell == own].tolist()) for own in range(cycle)]


def channel(content, settings=None):
    """Each terminal's beam, and its SNR in dB at 90 W."""
    scenario = beamcast.load("small", {"channel.file": saved(content), **(settings or {})})
    own = read_channel(scenario.channel)
    snr_db = 10 * np.log10(90 * np.abs(own.matrices[0, np.arange(len(own.beam)), own.beam]) ** 2)
    return list(zip(own.beam.tolist(), snr_db.round(2).tolist(), strict=True))
