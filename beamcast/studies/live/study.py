"""`beamcast study live`: a download with Cubic and one with BBR, through three gateways."""

from contextlib import suppress
from itertools import product
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from beamcast.base.errors import BeamcastError
from beamcast.gateway.trace.trace import Trace
from beamcast.means import markdown
from beamcast.plot.style import PALETTE, axes, panels
from beamcast.progress import progress_bar
from beamcast.scenarios.describing.loading import load
from beamcast.scenarios.describing.schema import Scenario
from beamcast.scenarios.running.outputs import versions
from beamcast.studies.folder import StudyFolder, runs_name, share_legend
from beamcast.studies.live.downloads import Downloads, download, read_downloads, saturated_bps

# The preset at two fifths of its band, power, load and buffer, so that slower machines keep up.
_CARRIER = {
    "satellite.bandwidth_mhz": 40,
    "satellite.feed_power_w": 7.2,
    "traffic.rate_bps": 0.1e6,
    "traffic.buffer_bytes": 4_000_000,
}
GATEWAYS: dict[str, dict[str, Any]] = {
    "Round-robin": {"scheduler.policy": "round-robin"},
    "Queue-aware": {"scheduler.policy": "queue-aware"},
    "Hopping": {"scheduler.policy": "queue-aware", "hopping.lit_beams": 3, "hopping.plan": "even"},
}
CONGESTION_CONTROLS = {"Cubic": "cubic", "BBR": "bbr"}
SECONDS = 40
QUICK_SECONDS = 10
_TERMINAL = 0
_HEADER = (
    "Gateway",
    "Saturated, Mbit/s",
    "TCP",
    "Goodput, Mbit/s",
    "Delay, ms",
    "Neighbours' delay, ms",
    "Dropped",
    "Lag, ms",
)


def study(folder: StudyFolder, quick: bool) -> str:
    seconds = QUICK_SECONDS if quick else SECONDS
    cases = list(product(GATEWAYS, CONGESTION_CONTROLS))
    rows: list[dict[str, Any]] = []
    series: list[pd.DataFrame] = []
    with progress_bar("downloads", folder.progress) as advance:
        for gateway, settings in GATEWAYS.items():
            scenario = load("live", _CARRIER | settings)
            offline_bps = saturated_bps(scenario, _TERMINAL, seconds)
            for tcp in CONGESTION_CONTROLS:
                advance(len(series), len(cases))
                done = _download(folder, scenario, gateway, tcp, seconds)
                case = {"gateway": gateway, "tcp": tcp, "saturated_bps": offline_bps}
                rows.append(case | {"download_s": seconds} | _figures(done))
                series.append(_over_time(done.trace).assign(**case))
    data = pd.concat(series)
    folder.figure("cubic-against-bbr", _draw(data), data)
    downloads = pd.DataFrame(rows)
    folder.table("downloads", downloads)

    text = downloads_table(downloads) + (
        f"\nOne download of {seconds} s each. Goodput and delays are those of its second half, and "
        "lag is the 99th percentile.\n"
    )
    if late_runs := (~downloads["kept_up"]).sum():
        text += (
            f"The machine did not keep up in {late_runs} of the {len(cases)} runs, so their TCP "
            "saw more delay than the link gives. The same command runs those again.\n"
        )
    return folder.text("findings.md", text)


def downloads_table(downloads: pd.DataFrame) -> str:
    rows: list[tuple[str, ...]] = [_HEADER]
    for run in downloads.itertuples():
        cells = (
            run.gateway,
            f"{run.saturated_bps / 1e6:.0f}",
            run.tcp,
            f"{run.goodput_bps / 1e6:.0f}",
            f"{1e3 * run.delay_s:.0f}",
            f"{1e3 * run.neighbours_delay_s:.0f}",
            f"{run.dropped_share:.1%}",
            f"{1e3 * run.lag_p99_s:.1f}",
        )
        rows.append(cells)
    return markdown(rows)


def _download(
    folder: StudyFolder, scenario: Scenario, gateway: str, tcp: str, seconds: int
) -> Downloads:
    """An earlier run is kept if it finished, and the machine kept up."""
    path = folder.path / runs_name(f"{seconds}s {tcp}", gateway)
    with suppress(BeamcastError, OSError):
        earlier = read_downloads(path)
        info = earlier.trace.info
        is_good = info["finished"] and info["live"]["kept_up"] and info["versions"] == versions()
        if is_good and not folder.force:
            return earlier
    recorded = load(scenario, {"record.packets": True})
    return download(recorded, [_TERMINAL], CONGESTION_CONTROLS[tcp], seconds, path)


def _delivered(trace: Trace) -> pd.DataFrame:
    """The delivered packets, with their delay from the gateway's queue to their terminal."""
    packets = trace.packets[trace.packets["fate"] == "delivered"]
    propagation_s = packets["terminal"].map(trace.terminals["propagation_s"])
    return packets.assign(delay_s=packets["departure_s"] - packets["arrival_s"] + propagation_s)


def _figures(done: Downloads) -> dict[str, Any]:
    """A run's part of its row."""
    trace = done.trace
    terminals = trace.terminals
    packets = _delivered(trace)
    later = packets[packets["departure_s"] > trace.summary()["duration_s"] / 2]
    is_ours = later["terminal"] == _TERMINAL
    in_our_beam = later["terminal"].map(terminals["beam"]) == terminals["beam"][_TERMINAL]
    dropped_share = terminals["dropped_bits"][_TERMINAL] / terminals["offered_bits"][_TERMINAL]
    return {
        "goodput_bps": done.goodput_bps[0],
        "delay_s": later["delay_s"][is_ours].mean(),
        "neighbours_delay_s": later["delay_s"][in_our_beam & ~is_ours].mean(),
        "dropped_share": dropped_share,
        "lag_p99_s": trace.info["live"]["lag_p99_s"],
        "kept_up": trace.info["live"]["kept_up"],
    }


def _over_time(trace: Trace) -> pd.DataFrame:
    """The live terminal's rate and mean delay, in each whole second of the run."""
    packets = _delivered(trace).query(f"terminal == {_TERMINAL}")
    by_second = packets.groupby(packets["departure_s"].astype(int))
    seconds = pd.RangeIndex(int(trace.summary()["duration_s"]))
    return pd.DataFrame(
        {
            "time_s": seconds + 0.5,
            "rate_bps": 8 * by_second["bytes"].sum().reindex(seconds, fill_value=0),
            "delay_s": by_second["delay_s"].mean().reindex(seconds),
        }
    )


def _draw(data: pd.DataFrame) -> Figure:
    figure, grid = panels(2, len(GATEWAYS), (10, 5), sharex=True, sharey="row")
    for gateway, rate_ax, delay_ax in zip(GATEWAYS, *grid, strict=True):
        runs = data[data["gateway"] == gateway]
        for tcp, colour in zip(CONGESTION_CONTROLS, PALETTE, strict=False):
            run = runs[runs["tcp"] == tcp]
            rate_ax.plot(run["time_s"], run["rate_bps"] / 1e6, color=colour, label=tcp)
            delay_ax.plot(run["time_s"], run["delay_s"], color=colour, marker=".", markersize=4)
        offline_mbps = runs["saturated_bps"].iloc[0] / 1e6
        rate_ax.axhline(offline_mbps, color="black", ls=":", label="Saturated, offline")
        axes(rate_ax).set(title=gateway, ylabel="Delivered (Mbit/s)")
        axes(delay_ax).set(xlabel="Time (s)", ylabel="One-way delay (s)")
    for ax in figure.axes:
        ax.set_ylim(bottom=0)
        ax.label_outer()
    share_legend(figure)
    return figure
