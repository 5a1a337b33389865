"""Users' own fading, traffic and antenna patterns."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import jv

import beamcast
from beamcast import BeamcastError, Tags
from tests import paper
from tests.cases import CHARTRES, KENT, PARIS, one_beam, packets, places, run, same_tables, slots

DRY = {"fading.rain_temperature_k": 0}


def rician(time_s, sites, k=5.0):
    scatter = sites.rng.standard_normal((len(sites.beam), 2)) @ [1, 1j] / np.sqrt(2)
    return -10 * np.log10(np.abs(np.sqrt(k) + scatter) ** 2 / (k + 1))


def test_rician_fading_has_unit_mean_power_and_its_own_options():
    settings = one_beam(15) | DRY | {"fading.model": rician, "fading.options.k": 3}
    gain = 10 ** ((slots(run(settings | {"run.superframes": 2000})).sinr_db - 15) / 10)
    assert gain.mean() == pytest.approx(1, rel=0.05)
    assert gain.var() == pytest.approx((2 * 3 + 1) / (3 + 1) ** 2, rel=0.15)
    beamcast.check_fading(rician, k=3)


@pytest.mark.parametrize(("period", "delay"), [(0, 3), (4, 0), (4, 6)])
def test_a_late_report_shows_the_random_fade_that_there_was(period, delay):
    slot_s = 9 * paper.FRAME_S
    late = {"csi.period_s": period * slot_s, "csi.delay_s": delay * slot_s, "run.superframes": 40}
    first = slots(run(one_beam(15) | DRY | late, fading=rician))
    measured = (np.arange(40) - delay) // (period or 1) * (period or 1)
    np.testing.assert_allclose(first.estimated_sinr_db, first.sinr_db.iloc[measured.clip(0)])


def test_a_negative_fade_is_a_gain_that_brings_a_terminal_into_reach():
    settings = one_beam(-10) | {"traffic.model": "cbr", "run.superframes": 20}
    with pytest.warns(beamcast.BeamcastWarning, match="rain_temperature_k"):
        trace = run(settings, fading=lambda time_s, sites: -15 * (time_s > 0.01))
    assert trace.frames.query("carried_bits > 0").sinr_db.unique() == pytest.approx([5])


def test_packets_in_any_order_give_the_trace_of_the_same_file():
    rows = [(0.004, 1, 900), (0.001, 0, 40), (0.0005, 1, 9000), (0.003, 0, 1500)]

    def replay(start_s, end_s, demand):
        return tuple(zip(*rows, strict=True)) if start_s == 0 else ([], [], [])

    system = one_beam(10, 5) | {"run.seconds": 0.01, "record.packets": True}
    own, filed = run(system, traffic=replay), run(system | packets(*rows))
    assert own.frames.equals(filed.frames)
    assert own.packets.equals(filed.packets)
    assert own.terminals.delivered_bits.tolist() == [8 * 1540, 8 * 9900]


def tapered(rays, half_power_u=1.9944):
    sine = np.sin(np.radians(rays.off_axis_deg)) / np.sin(np.radians(rays.width_deg / 2))
    u = np.maximum(half_power_u * sine, 1e-6)
    return np.abs(8 * jv(2, u) / u**2)


def test_the_formula_of_the_default_pattern_gives_its_trace():
    beamcast.check_antenna(tapered, half_power_u=4)
    sites = places(PARIS, CHARTRES, KENT)
    own, default = run(sites, antenna=tapered), run(sites)
    np.testing.assert_allclose(own.frames.sinr_db, default.frames.sinr_db, atol=1e-4)
    areas = [run(antenna=pattern).beams.terminals for pattern in (tapered, "bessel")]
    np.testing.assert_allclose(*areas, atol=1)


def test_a_pattern_can_depend_on_the_bearing():
    def ellipse(rays):
        north_deg = rays.off_axis_deg * np.cos(np.radians(rays.bearing_deg))
        return np.exp(-((north_deg / 2) ** 2) - (rays.off_axis_deg / 4) ** 2)

    system = {"beams.file": pd.DataFrame({"lat": [0], "lon": [30]}), "beams.edge_db": 20}
    north, east = run(system | places((5, 30), (0, 35)), antenna=ellipse).terminals.snr_db
    ray = paper.position(5, 30) - paper.SATELLITE
    off_axis_deg = np.degrees(np.arcsin(ray[2] / np.linalg.norm(ray)))
    assert east - north == pytest.approx(20 / np.log(10) * (off_axis_deg / 2) ** 2)


def test_all_three_go_through_a_sweep_with_their_options():
    def steady(start_s, end_s, demand, size=100):
        return [start_s], np.flatnonzero(demand.covered)[:1], size

    own = {"fading.model": rician, "traffic.model": steady, "beams.antenna": tapered}
    scenario = beamcast.load("small", places(PARIS) | DRY | own | {"run.seconds": 0.01})
    results = beamcast.sweep(scenario, {"traffic.options.size": [100, 700]}, seeds=1, jobs=1)
    assert list(results.throughput_bps * results.duration_s) == pytest.approx([800, 5600])


class Flicker:
    tags = Tags(pure=True)

    def fade_db(self, time_s, sites):
        return sites.rng.random()


@pytest.mark.parametrize(
    ("kind", "plugin", "message"),
    [
        ("fading", lambda time_s, sites: np.nan, "one real fade"),
        ("fading", lambda time_s, sites: [1, 2], "one for each terminal"),
        ("fading", lambda time_s, sites: 1j, "one real fade"),
        ("fading", lambda time_s, sites: None, "returned None"),
        ("fading", lambda time_s, sites: np.random.random(), "two traces"),
        ("fading", Flicker, "depends on its earlier calls"),
        ("traffic", lambda start, end, demand: None, "three arrays"),
        ("traffic", lambda start, end, demand: ([start], [0.5], [9]), "whole numbers"),
        ("traffic", lambda start, end, demand: ([start] * 2, [0] * 3, 9), "one length"),
        ("traffic", lambda start, end, demand: ([start], [True], 9), "not true or false"),
        ("traffic", lambda start, end, demand: ([end + 1], 0, 9), "outside its span"),
        ("traffic", lambda start, end, demand: ([np.nan], 0, 9), "outside its span"),
        ("traffic", lambda start, end, demand: ([start], 10**9, 9), "no covered terminal"),
        ("traffic", lambda start, end, demand: ([start], -1, 9), "no covered terminal"),
        ("traffic", lambda start, end, demand: ([start], 0, 0), "size out of range"),
        ("antenna", lambda rays: -12 * (rays.off_axis_deg / 47) ** 2, "not dB"),
        ("antenna", lambda rays: tapered(rays) ** len(rays.feeds), "rays.feeds"),
        ("antenna", lambda rays: tapered(rays)[:, 0], "points × feeds"),
        ("antenna", lambda rays: np.where(rays.off_axis_deg > 1, np.nan, 1), "not NaN"),
    ],
)
def test_a_broken_model_is_named(kind, plugin, message):
    with pytest.raises(BeamcastError, match=message) as caught:
        getattr(beamcast, f"check_{kind}")(plugin)
    assert f"'{plugin.__name__.strip('<>')}'" in str(caught.value)


def test_a_plain_attribute_overrides_its_tag():
    class Honest(Flicker):
        pure = False

    same_tables(run(DRY, fading=Honest), run(DRY, fading=Flicker))
    assert beamcast.check_fading(Honest) is None
