"""The parts of live traffic that need no network: pacing, the lines, the meter, and bad input."""

import sys

import numpy as np
import pytest

import beamcast
from beamcast.live import host
from beamcast.live.lines import Line, Packet, ReturnLine
from beamcast.live.messages import Arrivals, Report, Tally
from beamcast.live.meter import Lags, Meter
from beamcast.live.pacing import Pacer
from beamcast.scenarios.running.outputs import Outputs
from beamcast.scenarios.running.recording import Recording
from tests.cases import PARIS, SYDNEY, packets, places, run
from tests.orbits import one_beam_at


class ScriptedRelay:
    """Its packets arrive at set times. Its clock runs `late_s` past the time that is asked for."""

    def __init__(self, rows, sides, late_s):
        self.rows = rows
        self.sides = sides
        self.late_s = late_s
        self.now_s = -1.0
        self.due_s = {}
        self.told_s = {}
        self.gone = []
        self.propagation_s = []

    def exchange(self, orders):
        self.due_s |= zip(orders.delivered, orders.due_s, strict=True)
        self.told_s |= dict.fromkeys(orders.delivered, self.now_s)
        self.gone += orders.gone
        self.propagation_s.append(orders.propagation_s[0])
        before_s = self.now_s
        self.now_s = max(orders.report_at_s + self.late_s, before_s)
        arrivals = Arrivals()
        for time_s, terminal, size in self.rows:
            if before_s < time_s <= self.now_s:
                arrivals.time_s.append(time_s)
                arrivals.side.append(self.sides[terminal])
                arrivals.size.append(size)
        return Report(self.now_s, arrivals, lags_s=[], forward=[], back=[])


def paced(scenario, rows, terminals, late_s=0.0):
    relay = ScriptedRelay(rows, {own: side for side, own in enumerate(terminals, 1)}, late_s)
    recording = Recording(scenario, Outputs(), "watched")
    overdue_s = []
    pacer = Pacer(
        recording.engine,
        np.array(terminals),
        relay.exchange,
        on_report=lambda report, overdue: overdue_s.append(overdue),
    )
    recording.start()
    pacer.run()
    return recording.close(finished=True), relay, max(overdue_s)


def random_rows(count, terminals, until_s):
    """No two packets have one size, so a size tells which packet a row of the trace is."""
    rng = np.random.default_rng(0)
    time_s = np.sort(rng.uniform(0, until_s, count))
    return list(zip(time_s, rng.choice(terminals, count), 100 + np.arange(count), strict=True))


MIXES = {
    "a fade": {"fading.model": "step", "fading.start_s": 0.1, "csi.delay_s": 0.05},
    "hopping": {"hopping.lit_beams": 2, "hopping.plan": "queues", "csi.error_db": -15},
}


def test_both_delays_jump_to_the_path_of_the_next_satellite():
    """The handover is at 0.25 s, from a satellite at 33° to one near the zenith."""

    def rule(sky):
        return sky.elevation_deg.argmin() if sky.time_s < 0.25 else sky.elevation_deg.argmax()

    orbit = {"inclination_deg": 0, "walker": "45/1/0", "epoch_s": -118.3}
    handover = {"rule": rule, "min_elevation_deg": 29, "interruption_s": 0.1}
    settings = one_beam_at(0, 0, 600, bandwidth_mhz=50) | {"orbit": orbit, "handover": handover}
    scenario = beamcast.load("live", settings | {"run.seconds": 0.6})
    trace, relay, _ = paced(scenario, [(0.1, 0, 100), (0.3, 0, 100)], [0])
    assert trace.summary()["handovers"] == 1
    # They are 6.86° and 1.13° from the terminal, as seen from the Earth's centre.
    range_km = np.abs(6971 * np.exp(1j * np.radians([6.86, 1.13])) - 6371)
    before_s, after_s = 2 * range_km / 299_792
    assert relay.propagation_s[0] == pytest.approx(before_s, rel=0.01)
    assert relay.propagation_s[-1] == pytest.approx(after_s, rel=0.01)
    frame_s = trace.info["frame_s"]
    assert relay.due_s[0] % frame_s == pytest.approx(before_s % frame_s, abs=5e-5)
    assert relay.due_s[1] % frame_s == pytest.approx(after_s % frame_s, abs=5e-5)
    assert 0.35 < relay.due_s[1] < 0.4


@pytest.mark.parametrize(("mix", "late_s"), [("a fade", 0), ("a fade", 0.4), ("hopping", 0)])
def test_packets_fare_as_they_would_offline_however_late_the_gateway_is(mix, late_s):
    rows = random_rows(2_000, [7, 0], until_s=0.2)
    settings = MIXES[mix] | {"run.seconds": 0.4, "record.packets": True, "traffic.rate_bps": 0}
    settings["traffic.buffer_bytes"] = 15_000
    trace, relay, overdue_s = paced(beamcast.load("live", settings), rows, [7, 0], late_s)
    offline = run(settings | packets(*rows), "live")

    assert trace.frames.equals(offline.frames)
    assert trace.terminals.drop(columns="demand_bps").equals(offline.terminals)
    table = offline.packets.assign(id=offline.packets["bytes"] - 100)
    delivered = table[table["fate"] == "delivered"]
    path_s = delivered["terminal"].map(offline.terminals["propagation_s"])
    assert set(table["fate"]) == {"delivered", "lost", "dropped"}
    assert relay.due_s == dict(zip(delivered["id"], delivered["departure_s"] + path_s, strict=True))
    assert sorted(relay.gone) == sorted(table["id"][table["fate"] != "delivered"])
    assert (overdue_s > 0.1) == (late_s > 0)


def test_only_the_other_terminals_keep_the_scenarios_traffic():
    settings = {"run.seconds": 1.2, "satellite.bandwidth_mhz": 20}  # into a second span of packets
    trace, _, _ = paced(beamcast.load("live", settings), [(0.01, 7, 125)], [7, 0])
    offered_bits = run(settings, "live").terminals["offered_bits"].to_numpy(copy=True)
    assert offered_bits[[7, 0]].all()
    offered_bits[[7, 0]] = [1_000, 0]
    assert trace.terminals["offered_bits"].tolist() == offered_bits.tolist()


def test_under_a_low_satellite_the_relay_hears_in_time_and_both_paths_shorten():
    """A slot lasts longer than this path, so fates cannot wait for the slot's end."""
    settings = {"traffic.model": "injected", "run.seconds": 1, "run.warmup_s": 0}
    scenario = beamcast.load("leo-pass", places((48, 6)) | settings)
    trace, relay, overdue_s = paced(scenario, random_rows(50, [0], until_s=0.9), [0])

    assert 9 * trace.info["frame_s"] > 2 * max(relay.propagation_s)
    assert len(relay.due_s) + len(relay.gone) == 50 and relay.due_s
    assert all(relay.told_s[i] < due_s for i, due_s in relay.due_s.items())
    assert overdue_s == 0
    assert relay.propagation_s[0] == pytest.approx(relay.propagation_s[5], rel=1e-3)
    assert 1e-5 < relay.propagation_s[0] - relay.propagation_s[-1] < 2 * 7.6 / 299_792


class Clock:
    now_s = 0.0

    def __call__(self):
        return self.now_s


def test_a_line_keeps_its_order_and_tells_lag_from_delay():
    clock = Clock()
    received = []
    line = Line(received.append, clock)
    line.put(Packet(b"first", arrival_s=0.1, unread_s=0.002), due_s=0.5)
    line.put(Packet(b"second", arrival_s=0.2, unread_s=0), due_s=0.4)
    clock.now_s = 0.49
    assert line.release(most=9) == []
    clock.now_s = 0.53
    assert line.release(most=9) == pytest.approx([0.032, 0.03])
    assert received == [b"first", b"second"]
    assert line.tally == Tally(packets=2, bits=88, delay_s=pytest.approx(0.4 + 0.3))


def test_the_return_link_has_its_rate_its_delay_and_a_finite_queue():
    clock = Clock()
    line = ReturnLine(lambda content: None, clock, rate_bps=80_000)
    line.propagation_s = 0.25
    for _ in range(5):
        line.send(Packet(bytes(1_000), arrival_s=1, unread_s=0))
    clock.now_s = 2
    assert [2 - lag_s for lag_s in line.release(most=9)] == pytest.approx([1.35, 1.45, 1.55])
    assert line.tally.gone == 2


@pytest.mark.parametrize("scale_s", [1e-4, 0.01, 3])
def test_the_percentile_of_lag_is_never_too_low(scale_s):
    lags_s = np.random.default_rng(0).exponential(scale_s, 5_000)
    lags = Lags()
    for part in np.array_split(lags_s, 7):
        lags.add(part.tolist())
    exact_s = np.quantile(lags_s, 0.99, method="inverted_cdf")
    assert exact_s <= lags.p99_s <= (exact_s + 5e-5 if exact_s < 1 else lags_s.max())


@pytest.mark.parametrize(
    ("lags_s", "overdue_s", "kept_up"),
    [([0.001] * 200 + [0.1], 0, True), ([0.001] * 50 + [0.1], 0, False), ([], 0.5, False)],
)
def test_the_meter_shows_each_second_and_says_when_the_machine_is_late(lags_s, overdue_s, kept_up):
    lines = []
    meter = Meter(["terminal 0"], lines.append)
    tally = Tally(packets=10, bits=3_000_000, delay_s=2.6, gone=4)
    meter.take(Report(0.5, Arrivals(), lags_s, [Tally()], [Tally()]), overdue_s)
    assert lines == []
    meter.take(Report(1.5, Arrivals(), [], [tally], [Tally(gone=3)]), overdue_s)

    assert "terminal 0: 2.000 Mbit/s, delay 260 ms, 4 lost or dropped" in lines[0]
    assert ("NOT KEEPING UP" in lines[0]) == ("narrower carrier" in lines[-1]) == (not kept_up)
    assert ("gateway 500.0 ms behind" in lines[0]) == (overdue_s > 0)
    record = meter.record()
    assert (record["kept_up"], record["late_seconds"]) == (kept_up, [] if kept_up else [0])
    assert record["return_dropped_packets"] == 3


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["small"], "--set traffic.model=injected"),
        (["--terminal", "Rome"], "--terminal Rome is not in the scenario"),
        (["--terminal", "4"], "a number from 0 to 3"),
        (
            ["--terminal", "Sydney"],
            "outside the coverage. Choose one that has a beam, such as Paris",
        ),
        (["--terminal", "Paris", "--terminal", "1"], "--terminal 1 is given twice"),
        (["--terminal", "Twin"], "the name of 2 terminals"),
        (["--client", "true", "--client", "true"], "one --client for all"),
        (["--server", " "], "is empty"),
        (["--return-bps", "0"], "--return-bps 0 is not a rate"),
        (["--out", "."], "is not empty"),
    ],
)
def test_bad_input_is_refused_before_anything_starts(arguments, message, cli, monkeypatch):
    monkeypatch.setattr("beamcast.live.session.check_host", lambda: None)
    monkeypatch.setattr("beamcast.live.session.Sandbox", None)
    sites = places(SYDNEY, PARIS, PARIS, PARIS, name=["Sydney", "Paris", "Twin", "Twin"])
    sites["terminals.file"].to_csv("sites.csv", index=False)
    ended = cli("live", "--set", "terminals.file=sites.csv", *arguments)
    assert ended.status == 2 and message in ended.err


def test_a_host_is_told_what_it_lacks(monkeypatch):
    def refusal(check):
        with pytest.raises(beamcast.BeamcastError) as error:
            check()
        return str(error.value)

    monkeypatch.setattr(sys, "platform", "darwin")
    assert "needs Linux" in refusal(host.check_host)
    monkeypatch.setattr(sys, "platform", "linux")
    monkeypatch.setitem(sys.modules, "pyroute2", None)
    assert 'pip install ".[live]"' in refusal(host.check_host)
    monkeypatch.setitem(sys.modules, "pyroute2", sys)
    monkeypatch.setattr("shutil.which", lambda program: None)
    assert "Install util-linux" in refusal(host.check_host)
    monkeypatch.setattr("shutil.which", lambda program: program)
    monkeypatch.setattr(host, "_TUN", "no-such-device")
    assert "modprobe tun" in refusal(host.check_host)
    monkeypatch.setattr(host, "_UNSHARE", [sys.executable, "-c", "exit('not permitted')"])
    assert "refuses them (not permitted)" in refusal(host.unshare_command)
