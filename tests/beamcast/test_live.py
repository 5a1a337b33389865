"""Real programs through `beamcast live`.

Every packet stays within the run's own namespaces, and every run has a length at which it stops.
Nothing here depends on speed.
"""

import os
import re
import shlex
import shutil
import signal
import socket
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
import pytest

import beamcast
from beamcast.live import host
from beamcast.studies.live import study
from tests.cases import COMMAND, LONDON, PARIS, places

LONGEST_S = 120
PYTHON = shlex.quote(sys.executable)
# A carrier that a busy machine can keep up with, and a feeder link that shortens each round trip.
LIGHT = ["satellite.bandwidth_mhz=20", "satellite.feed_power_w=3.6", "traffic.feeder_link_km=0"]


@pytest.fixture(autouse=True)
def _capable_host(monkeypatch):
    try:
        host.check_host()
        host.unshare_command()
    except beamcast.BeamcastError as error:
        pytest.skip(str(error))
    if not (shutil.which("ping") and shutil.which("iperf3")):
        pytest.skip("needs ping and iperf3")
    monkeypatch.setenv("no_proxy", "*")


def command(*arguments, settings=()):
    settings = [*LIGHT, f"run.seconds={LONGEST_S}", *settings]
    return [*COMMAND, "live", "--out", "trace", *arguments, *(f"--set={own}" for own in settings)]


def finish(line):
    return subprocess.run(line, capture_output=True, text=True, timeout=3 * LONGEST_S)


def without_privileges():
    """Root gives up the capabilities that a user lacks. It needs `setfcap` to map its own id."""
    return ["setpriv", "--bounding-set=-all,+setfcap"] if os.geteuid() == 0 else []


def host_network():
    buffers = [Path(f"/proc/sys/net/ipv4/tcp_{kind}mem").read_text() for kind in "rw"]
    return socket.if_nameindex(), Path("/proc/net/route").read_text(), buffers


def test_a_file_arrives_intact_over_ipv4_and_ipv6_with_no_privileges():
    content = np.random.default_rng(0).bytes(300_000)
    Path("file").write_bytes(content)
    fetch = f"{PYTHON} -c 'import sys, urllib.request as r; r.urlretrieve(*sys.argv[1:])'"
    before = host_network()
    line = command(
        *("--terminal", "3", "--terminal", "200"),
        *("--server", f"{PYTHON} -m http.server --bind :: 8000"),
        *("--client", f"{fetch} http://$BEAMCAST_SERVER:8000/file four; cat /proc/self/uid_map"),
        *("--client", f"{fetch} http://[$BEAMCAST_SERVER6]:8000/file six; exit 7"),
    )
    ended = finish([*without_privileges(), *line])

    assert ended.returncode == 7, ended.stderr
    assert ended.stdout.split() == ["0", str(os.geteuid()), "1"]  # a user namespace
    assert Path("four").read_bytes() == Path("six").read_bytes() == content
    assert host_network() == before
    trace = beamcast.read("trace")
    table = trace.terminals
    accounts = ["delivered_bits", "dropped_bits", "lost_bits", "queued_bits"]
    assert trace.finished and trace.info["live"]["terminals"] == [3, 200]
    assert (table[accounts].sum(axis=1) == table["offered_bits"]).all()
    assert (table["delivered_bits"][[3, 200]] > 8 * len(content)).all()
    assert table["delivered_bits"].drop([3, 200]).sum() > 0


def test_a_ping_takes_the_path_and_the_return_link_and_is_lost_with_its_frame():
    """London's beam is in a fade of which the gateway never hears."""
    places(PARIS, LONDON, name=["Paris", "London"])["terminals.file"].to_csv(
        "sites.csv", index=False
    )
    Path("fade.csv").write_text("time_s,name,fade_db\n0,London,0\n0.001,London,30\n")
    ping = "ping -c 5 -i 0.2 -W 3 -s 972 $BEAMCAST_SERVER >$BEAMCAST_TERMINAL"
    line = command(
        *("--terminal", "Paris", "--terminal", "London", "--return-bps", "80e3"),
        *("--client", f"sleep 0.1; {ping}"),
        settings=["terminals.file=sites.csv", "fading.file=fade.csv", "csi.delay_s=100"],
    )
    ended = finish(line)
    trace = beamcast.read("trace")
    paris, london = trace.terminals.itertuples()

    assert ended.returncode == 1, ended.stderr  # London's ping has failed
    assert "5 packets transmitted, 0 received" in Path("198.51.100.3").read_text()
    assert london.lost_bits == london.offered_bits > 0
    assert paris.delivered_bits == paris.offered_bits == 5 * 8_000
    took_s = np.array(re.findall(r"time=([\d.]+)", Path("198.51.100.2").read_text()), float) / 1e3
    least_s = 2 * paris.propagation_s + 8_000 / 80e3 + trace.info["frame_s"]
    longest_wait_s = 9 * trace.info["frame_s"] + 2 * trace.info["live"]["lag_max_s"]
    assert least_s - 0.001 <= took_s.min() <= least_s + longest_wait_s + 0.02


@contextmanager
def with_shells():
    """A run with no commands, and the lines that it prints for a shell on each side."""
    with subprocess.Popen(command(), stderr=subprocess.PIPE, text=True) as run:
        try:
            said = []
            for line in run.stderr:
                said.append(line)
                if line.startswith("Ctrl-C"):
                    break
            shells = [line.strip() for line in said if "nsenter" in line]
            assert len(shells) == 2, said
            yield run, shells
        finally:
            run.kill()


def type_into(shell, text):
    environment = os.environ | {"SHELL": "/bin/sh"}
    typed = subprocess.run(
        shlex.split(shell), input=text, env=environment, capture_output=True, text=True, timeout=60
    )
    assert typed.returncode == 0, typed.stderr
    return typed.stdout


def start_daemon(run, shell):
    """Returns every process of the run, with one that has left its shell and its session."""
    type_into(shell, f"setsid sleep {LONGEST_S} </dev/null >/dev/null 2>&1 &")
    processes = psutil.Process(run.pid).children(recursive=True)
    assert len(processes) == 3  # unshare, the relay and the daemon
    return processes


def assert_all_end(processes):
    def runs(process):
        try:
            return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return False

    deadline = time.monotonic() + 30
    while any(map(runs, processes)):
        assert time.monotonic() < deadline, list(filter(runs, processes))
        time.sleep(0.05)


def test_nothing_outlives_kill_9_and_the_trace_opens():
    with with_shells() as (run, (server, terminal)):
        buffers = type_into(terminal, "cat /proc/sys/net/ipv4/tcp_rmem /proc/sys/net/ipv4/tcp_wmem")
        assert [int(size) for size in buffers.split()[2::3]] == [2**28, 2**28]
        processes = start_daemon(run, server)
        while not Path("trace/run.json").exists():
            assert run.stderr.readline()
        run.kill()
        assert_all_end(processes)
    assert not beamcast.read("trace").finished


def test_a_stall_is_recorded_as_lag_and_not_as_delay_and_ctrl_c_leaves_nothing():
    with with_shells() as (run, (server, terminal)):
        processes = start_daemon(run, terminal)
        run.stderr.readline()  # a second has passed, so the relay's clock is running
        run.send_signal(signal.SIGSTOP)
        type_into(server, "ping -c 1 -W 1.5 $BEAMCAST_TERMINAL; test $? = 1")
        run.send_signal(signal.SIGCONT)
        type_into(server, "ping -c 1 -W 50 $BEAMCAST_TERMINAL")
        while "| lag" not in run.stderr.readline():
            assert run.poll() is None
        run.send_signal(signal.SIGINT)
        _, said = run.communicate(timeout=LONGEST_S)
        assert_all_end(processes)

    trace = beamcast.read("trace")
    record = trace.info["live"]
    assert run.returncode == 130 and "Traceback" not in said
    assert not record["kept_up"] and record["late_seconds"] and record["lag_max_s"] > 1
    assert "did not keep up" in said and "narrower carrier" in trace.info["warnings"][-1]
    assert trace.terminals["delay_p95_s"][0] < 0.5


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--server", "exit 3", "--client", "touch ran"], "The server ended with status 3"),
        (["--client", "sleep 60", "--set", "run.seconds=0.2"], "Raise run.seconds"),
    ],
)
def test_a_run_that_cannot_see_its_client_out_says_why(arguments, message, cli):
    ended = cli("live", "--set", f"run.seconds={LONGEST_S}", *arguments, "--out", "trace")
    assert ended.status == 2 and message in ended.err
    assert not beamcast.read("trace").finished and not Path("ran").exists()


def test_the_study_plots_the_bytes_of_its_download(cli, monkeypatch):
    light = {key: float(value) for key, value in (own.split("=") for own in LIGHT)}
    monkeypatch.setattr(study, "GATEWAYS", {"Light": light})
    monkeypatch.setattr(study, "CONGESTION_CONTROLS", {"Reno": "reno"})  # every kernel has it
    monkeypatch.setattr(study, "QUICK_SECONDS", 2)
    ended = cli("study", "live", "--quick", "--out", "study")

    assert ended.status == 0, ended.err
    assert re.search(r"^\| Light \| \d+ \| Reno \|", ended.out, re.MULTILINE)
    (folder,) = Path("study").glob("runs-*")
    packets = beamcast.read(folder / "trace").packets.query("terminal == 0 and fate == 'delivered'")
    plotted = pd.read_csv("study/cubic-against-bbr.csv")
    in_whole_seconds = packets[packets["departure_s"] < len(plotted)]
    assert plotted["rate_bps"].sum() == 8 * in_whole_seconds["bytes"].sum() > 0
    assert Path("study/cubic-against-bbr.png").exists()
