"""Real programs through the live gateway. It needs Linux, the `live` extra, ping and iperf3."""

import re
import shlex
import sys
import tempfile
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import psutil

import beamcast
from beamcast.live.meter import LAG_LIMIT_S
from beamcast.live.plan import Plan
from beamcast.live.session import run_live
from beamcast.scenarios.running.outputs import Outputs
from beamcast.studies.live.downloads import download, saturated_bps
from benchmarks.timing import Result

_DOWNLOAD_S = 24  # BBR takes some 8 s to fill the path, and only the second half counts


def live() -> Iterator[Result]:
    warnings.filterwarnings("ignore", "This machine did not keep up")  # the rows of lag say so
    with tempfile.TemporaryDirectory() as name:
        for part in (_ping, _one_download, _fade, _weights, _wide_carrier, _many_beams):
            folder = Path(name) / part.__name__
            folder.mkdir()
            yield from part(folder)


def _run(overrides: dict[str, Any], server: str, client: str) -> beamcast.Trace:
    scenario = beamcast.load("live", {"run.seconds": 60} | overrides)
    ended = run_live(scenario, Outputs(), Plan(server=server or None, clients=[client]))
    if ended.status or ended.failure:
        raise AssertionError(f"{client} ended with {ended.status}: {ended.failure}")
    return ended.trace


def _ping(folder: Path) -> Iterator[Result]:
    """An idle beam starts only with a slot. A ping waits for one, and then takes a frame."""
    output = folder / "ping.txt"
    client = f"ping -c 100 -i 0.05 $BEAMCAST_SERVER >{shlex.quote(str(output))}"
    trace = _run({"traffic.rate_bps": 0}, server="", client=client)
    measured_ms = np.array(re.findall(r"time=([\d.]+)", output.read_text()), float)
    path_ms = 2e3 * trace.terminals["propagation_s"][0]
    wait_ms = 1e3 * trace.info["frame_s"] * (9 / 2 + 1)
    detail = (
        f"{measured_ms.mean():.1f} ms over {len(measured_ms)} pings, against {path_ms:.1f} ms of "
        f"path and {wait_ms:.1f} ms of wait"
    )
    error_ms = abs(measured_ms.mean() - path_ms - wait_ms)
    yield Result("Error of an idle ping's mean, over 5 ms", error_ms / 5, detail, at_most=1)


def _one_download(folder: Path) -> Iterator[Result]:
    yield from _bbr("7 beams", beamcast.load("live"), 100e6, folder, is_target=True)


def _wide_carrier(folder: Path) -> Iterator[Result]:
    wide = {
        "satellite.bandwidth_mhz": 350,
        "satellite.feed_power_w": 63,
        "traffic.buffer_bytes": 35_000_000,
    }
    yield from _bbr("350 MHz", beamcast.load("live", wide), 500e6, folder, is_target=False)


def _many_beams(folder: Path) -> Iterator[Result]:
    scenario = beamcast.load("live", {"beams.file": "builtin:europe71_beams.csv"})
    yield from _bbr("71 beams", scenario, 100e6, folder, is_target=False)


def _bbr(
    name: str, scenario: beamcast.Scenario, aim_bps: float, folder: Path, is_target: bool
) -> Iterator[Result]:
    """Rows that are only reached for have no limit."""
    limit = 1 if is_target else None
    offline_bps = saturated_bps(scenario, terminal=0, seconds=_DOWNLOAD_S)
    stolen_share = _steal_meter()
    trace, (goodput_bps,) = download(scenario, [0], "bbr", _DOWNLOAD_S, folder)
    record = trace.info["live"]
    yield Result(
        f"{name}: BBR's goodput, over {aim_bps / 1e6:.0f} Mbit/s",
        goodput_bps / aim_bps,
        f"{goodput_bps / 1e6:.0f} Mbit/s",
        at_least=limit,
    )
    yield Result(
        f"{name}: the same, over the saturated rate offline",
        goodput_bps / offline_bps,
        f"against {offline_bps / 1e6:.0f} Mbit/s",
        at_most=1.1 if is_target else None,
        at_least=0.9 if is_target else None,
    )
    yield Result(
        f"{name}: its lag at the 99th percentile, over 5 ms",
        record["lag_p99_s"] / LAG_LIMIT_S,
        f"{1e3 * record['lag_p99_s']:.1f} ms, with {stolen_share():.0%} of the CPU stolen",
        at_most=limit,
    )


def _steal_meter() -> Callable[[], float]:
    """Gives the share of the processors' time since now that a hypervisor has kept from us."""
    before = psutil.cpu_times()

    def share() -> float:
        now = psutil.cpu_times()
        return (now.steal - before.steal) / (sum(now) - sum(before))

    return share


def _fade(folder: Path) -> Iterator[Result]:
    """The gateway hears of the fade half a second late, and loses its frames until then."""
    sent = np.random.default_rng(0).bytes(10_000_000)
    (folder / "sent").write_bytes(sent)
    fade = {"fading.model": "step", "fading.start_s": 4, "fading.end_s": 6, "csi.delay_s": 0.5}
    python = f"cd {shlex.quote(str(folder))} && {shlex.quote(sys.executable)}"
    fetch = "import sys, urllib.request as r; r.urlretrieve(sys.argv[1], 'received')"
    trace = _run(
        fade,
        server=f"{python} -m http.server 8000 >/dev/null 2>&1",
        client=f'{python} -c "{fetch}" http://$BEAMCAST_SERVER:8000/sent',
    )
    lost_bytes = trace.terminals["lost_bits"][0] / 8
    if not lost_bytes:
        raise AssertionError("The fade lost nothing of the file, so the row would show nothing")
    is_intact = (folder / "received").read_bytes() == sent
    detail = f"10 MB, of which {lost_bytes / 1e3:.0f} kB were lost and sent again"
    yield Result("A file over HTTP through a fade: 1 if intact", is_intact, detail, at_least=1)


def _weights(folder: Path) -> Iterator[Result]:
    """Terminals at one place have one rate. In two clusters, the policy sets their shares."""
    twins = pd.DataFrame({"lat_deg": [48.86, 48.86], "lon_deg": [2.35, 2.35], "weight": [2, 1]})
    overrides = {
        "terminals.file": twins,
        "clustering.size": 1,
        "satellite.bandwidth_mhz": 50,  # a beam that has no neighbours is twice as fast
        "satellite.feed_power_w": 9,
    }
    scenario = beamcast.load("live", overrides)
    heavy_bps, light_bps = download(scenario, [0, 1], "bbr", _DOWNLOAD_S, folder).goodput_bps
    detail = f"{heavy_bps / 1e6:.1f} against {light_bps / 1e6:.1f} Mbit/s"
    yield Result(
        "Goodput at weight 2, over weight 1",
        heavy_bps / light_bps,
        detail,
        at_most=2.2,
        at_least=1.8,
    )
