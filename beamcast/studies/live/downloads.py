"""Downloads with iperf3 through the live gateway, and the offline rate to compare them with."""

import json
import shlex
import shutil
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from beamcast.base.errors import BeamcastError
from beamcast.gateway.trace.trace import Trace
from beamcast.live.plan import Plan
from beamcast.live.saturation import Saturation
from beamcast.live.session import run_live
from beamcast.live.supervisor import INTERRUPTED
from beamcast.scenarios.describing.loading import load
from beamcast.scenarios.describing.schema import Scenario
from beamcast.scenarios.running.outputs import Outputs
from beamcast.scenarios.running.runner import run_scenario
from beamcast.scenarios.storage.folder import read_trace

_FIRST_PORT = 5201
_SPARE_S = 60  # for iperf3 to start and to finish, after which the run gives up


class Downloads(NamedTuple):
    """Downloads that ran side by side, one to each live terminal."""

    trace: Trace
    goodput_bps: list[float]  # of each, in the second half of its time, as iperf3 received it


def download(
    scenario: Scenario, terminals: Sequence[int], congestion: str, seconds: int, folder: Path
) -> Downloads:
    """Keeps the trace and iperf3's reports in `folder`, in place of any from before."""
    if not shutil.which("iperf3"):
        raise BeamcastError("The downloads need the program iperf3. Install it.")
    folder.mkdir(parents=True, exist_ok=True)
    servers = []
    clients = []
    for port, terminal in enumerate(terminals, _FIRST_PORT):
        report = shlex.quote(str(_report_path(folder, terminal)))
        servers.append(f"iperf3 --server --one-off --port {port} >/dev/null &")
        clients.append(
            f"iperf3 --client $BEAMCAST_SERVER --port {port} --reverse --time {seconds} "
            f"--congestion {congestion} --json >{report}"
        )
    ended = run_live(
        load(scenario, {"run.seconds": seconds + _SPARE_S}),
        Outputs(folder / "trace", force=True),
        Plan(list(map(str, terminals)), server=" ".join([*servers, "wait"]), clients=clients),
    )
    if ended.status == INTERRUPTED:
        raise KeyboardInterrupt
    if ended.failure:
        raise BeamcastError(f"The download in {folder} did not finish. {ended.failure}")
    return read_downloads(folder)


def read_downloads(folder: Path) -> Downloads:
    trace = read_trace(folder / "trace")
    terminals = trace.info["live"]["terminals"]
    return Downloads(trace, [_goodput_bps(_report_path(folder, own)) for own in terminals])


def saturated_bps(scenario: Scenario, terminal: int, seconds: float) -> float:
    """What a terminal gets offline with its queue kept full, in the second half of a run.

    Give the download's own length, since under some policies the rate depends on the time.
    """
    scenario = load(scenario, {"run.seconds": seconds, "run.warmup_s": seconds / 2})
    trace = run_scenario(scenario, Outputs(), processes=[Saturation(terminal).process])
    return float(trace.terminals["steady_throughput_bps"][terminal])


def _report_path(folder: Path, terminal: int) -> Path:
    return folder / f"iperf3-{terminal}.json"


def _goodput_bps(path: Path) -> float:
    try:
        report = json.loads(path.read_bytes())
    except ValueError:
        report = {"error": "it wrote no report"}
    if "error" in report:
        raise BeamcastError(
            f"iperf3 failed: {report['error']}. See {path}, and check that the sysctl "
            "net.ipv4.tcp_available_congestion_control has both cubic and bbr."
        )
    seconds = [interval["sum"] for interval in report["intervals"]]
    later = seconds[len(seconds) // 2 :]
    return 8 * sum(own["bytes"] for own in later) / sum(own["seconds"] for own in later)
