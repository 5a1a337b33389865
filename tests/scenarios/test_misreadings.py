"""Input that could change a result is used, refused or warned of."""

import re
import warnings
from decimal import Decimal
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.io import savemat

import beamcast
from beamcast import BeamcastError, BeamcastWarning
from tests import paper
from tests.cases import CHARTRES, LONDON, PARIS, one_beam, places, run, slots

SPARE_FEEDS = np.array([[0.6, 0.4, 0.9, -0.1], [0.4, 0.6, -0.1, 0.9]])
TWO_BEAMS = pd.DataFrame([PARIS, LONDON], columns=["lat", "lon"])


def warned(overrides):
    return " ".join(run(overrides).info["warnings"])


def fades(text):
    Path("fades.csv").write_text(text)
    return {"fading.file": "fades.csv", "fading.rain_temperature_k": 0}


def test_a_typed_number_never_passes_through_a_decimal_mark():
    decimals = [Decimal("1.500"), Decimal("2.000")]
    table = TWO_BEAMS.assign(note=["3,5", "4,25"], weight=decimals, people=decimals)
    table.to_parquet("t.parquet")
    own = {"terminals.file": "t.parquet", "traffic": {"model": "cbr", "demand_column": "people"}}
    terminals = run(own).terminals
    assert terminals.weight.tolist() == terminals.people.tolist() == [1.5, 2]
    assert terminals.demand_bps[1] / terminals.demand_bps[0] == pytest.approx(4 / 3)


@pytest.mark.parametrize(
    "text",
    [
        "time_s,vsat,fade_db\n0,3,40\n",
        "time_s,xyzzy,fade_db\n0,1003,40\n",
        "time_s,maritime unit,fade_db\n0,Nowhere,40\n",
        "time_s,terminal(s),fade_db\n0,1,40\n",
        "time_s,id,fade_db\n0,0,40\n0.01,1,40\n",
        "time_s,beam,vsat,fade_db\n0,3,1,40\n",
        "time_s,beam,vsat,fade_db\n0,3,T-17,40\n",
        "time_s,terminal,vsat,fade_db\n0,0,0,40\n0,,1,40\n",
        "time_s,site_lat,site_lon,fade_db\n0,48.5,2.5,40\n",
        "time_s,site,fade_db\n0,1.2,40\n",
    ],
)
def test_a_fade_does_not_fall_on_others_than_its_row_may_name(text):
    with pytest.raises(BeamcastError, match="would fall on everybody"):
        run(fades(text))


@pytest.mark.parametrize(
    "text",
    [
        "time_s,fade_db,rain (mm/h)\n0,3,12\n",
        "time_s,fade_db,humidity\n0,3,0.85\n",
        "time_s,fade_db,comment\n0,3,a storm\n",
        ",time_s,fade_db\n0,0,3\n5,1,4\n",
        "id,time_s,fade_db\n1,0,3\n2,1,4\n",  # more rows than there are terminals
        "time_s,fade_db,tilt_deg,rain_rate\n0,3,31,12\n",
    ],
)
def test_a_measurement_beside_a_fade_gets_a_warning(text):
    trace = run(one_beam(10) | fades(text))
    assert trace.frames.sinr_db[0] == pytest.approx(7)
    assert "is not used" in trace.info["warnings"][0]


@pytest.mark.parametrize("setting", ["fading.file", "traffic.file"])
@pytest.mark.parametrize(
    ("system", "columns", "message"),
    [
        (places(PARIS, LONDON), {"terminal_id": 1}, "name it terminal_index"),
        (places(PARIS, LONDON, name=["a", "b"]), {"terminal_id": 1}, "name it terminal_index"),
        (one_beam(10, 10), {"terminal_id": 1}, "name it terminal_index"),
        (places(PARIS, LONDON, name=["a", "b"]), {"terminal": 1, "terminal_name": "a"}, "another"),
    ],
)
def test_an_id_is_not_an_index_and_columns_must_agree(setting, system, columns, message):
    amount = {"fade_db": 3} if setting == "fading.file" else {"bytes": 100}
    with pytest.raises(BeamcastError, match=message):
        run(system | {setting: pd.DataFrame({"time_s": [0]} | amount | columns)})


def test_a_fade_that_names_a_terminals_town_does_not_fall_on_its_whole_beam():
    system = places(PARIS, CHARTRES, town=["Paris", "Chartres"])
    with pytest.raises(BeamcastError, match="on a whole beam"):
        run(system | fades("time_s,fade_db,beam,site\n0,40,0,Chartres\n"))


def test_a_column_that_only_spells_like_a_setting_gets_no_warning():
    assert warned(places(PARIS, terrain="flat", operated_by="us", download_url="x")) == ""


def test_fades_can_be_joined_by_ramps_for_each_target():
    rows = "time_s,fade_db,terminal\n0,0,\n2,20,\n0.5,1,0\n1,3,0\n"
    first = slots(
        run(one_beam(30) | fades(rows) | {"fading.interpolate": True, "run.seconds": 2.2})
    )
    own_db = np.interp(first.time_s, [0.5, 1], [1, 3], left=0)
    np.testing.assert_allclose(
        30 - first.sinr_db, np.minimum(10 * first.time_s, 20) + own_db, atol=1e-9
    )


def test_a_first_row_of_no_fade_does_not_hide_that_the_run_is_too_short():
    late = fades("time_s,fade_db\n0,0\n5,9\n")
    assert re.search("before its first fade.*fading.interpolate", warned(late))
    assert warned(late | {"fading.interpolate": True}) == ""
    assert "all its fades are 0" in warned(fades("time_s,fade_db\n0,0\n"))


def test_spare_feeds_are_named_and_can_be_used():
    own = {"channel.file": (SPARE_FEEDS, [0, 1]), "satellite.feed_power_w": 5}
    own |= {"precoding.method": "zf", "precoding.constraint": "spc"}
    assert re.search("2 of channel.file's 4 feeds.*precoding.feeds", warned(own))
    trace = run(own | {"precoding.feeds": "all"})
    expected_db = 10 * np.log10(20 / np.trace(np.linalg.inv(SPARE_FEEDS @ SPARE_FEEDS.T)))
    assert list(trace.frames.sinr_db) == pytest.approx([expected_db] * len(trace.frames))
    assert expected_db == pytest.approx(11.0, abs=0.05)
    assert trace.info["warnings"] == []


def users_mmse(problem):
    mean = problem.mean_channels
    gram = mean.conj().T @ mean + np.eye(mean.shape[1]) / problem.power_w
    return np.linalg.solve(gram, mean.conj().T)


@pytest.mark.parametrize("method", ["mmse", "zf", "wmmse", users_mmse])
@pytest.mark.parametrize("constraint", ["pac", "spc"])
@pytest.mark.parametrize("more", [{}, {"csi.error_db": -20, "traffic.model": "poisson"}])
def test_all_feeds_each_keep_their_own_power(method, constraint, more):
    beams = pd.read_csv(Path(beamcast.load("small").beams.file))
    beams["feed_power_w"] = power_w = np.arange(1, 8) * 20.0
    own = {"precoding": {"method": method, "constraint": constraint, "feeds": "all"}}
    own |= places(PARIS, CHARTRES, LONDON) | {"beams.file": beams, "run.superframes": 30}
    seen = []
    run(own | more, on_slot=seen.append)
    seen = [slot for slot in seen if len(slot.beams)]
    assert len(seen) > 3
    for slot in seen:
        assert list(slot.feeds) == list(range(7))
        used_w = slot.power_w * (np.abs(slot.precoder) ** 2).sum(axis=1)
        assert used_w.sum() == pytest.approx(power_w.sum())
        assert constraint == "spc" or used_w == pytest.approx(power_w)
        for stream, rows in enumerate(slot.channels):
            power = slot.power_w * np.abs(rows @ slot.precoder) ** 2
            sinr = power[:, stream] / (1 + power.sum(axis=1) - power[:, stream])
            np.testing.assert_allclose(10 * np.log10(sinr), slot.sinr_db[stream])


def test_mmse_over_all_feeds_is_the_papers_formula():
    own = places(PARIS, CHARTRES, LONDON) | {"precoding.feeds": "all"}
    np.testing.assert_allclose(
        run(own).frames.sinr_db, run(own, precoder=users_mmse).frames.sinr_db
    )


def test_matlabs_numbering_is_settled_by_a_setting_where_it_is_in_doubt():
    savemat("h.mat", {"H": SPARE_FEEDS, "beam": [1, 2]})
    with pytest.raises(BeamcastError, match=r"channel\.first_beam"):
        run({"channel.file": "h.mat"})
    for first in (0, 1):
        trace = run({"channel": {"file": "h.mat", "first_beam": first}})
        assert trace.terminals.beam.tolist() == [1 - first, 2 - first]


@pytest.mark.parametrize(
    "channel", [[[-123, -134], [-140, -122]], [[12, 3, -25], [-18, 14, 2]], [[-3, -15], [-9, 0]]]
)
def test_a_channel_in_decibels_is_refused(channel):
    with pytest.raises(BeamcastError, match="looks like dB"):
        run({"channel.file": (channel, [0, 1])})


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"channel.file": ([[8e-7]], [0])}, "best SNR is -102.4 dB.*root of the noise"),
        ({"channel.file": ([[51, 30], [28, 50]], [0, 1])}, "median SNR is 53.6 dB.*not dB"),
        ({"channel.file": {"H": [[1]], "beam": [0], "noise": 4}}, "noise is not used"),
        ({"beams.file": TWO_BEAMS.assign(power_dbw=20)}, "'power_dbw' is not used"),
        ({"beams.file": TWO_BEAMS.assign(colour=[1, 2])}, "have no effect"),
        ({"beams": {"file": TWO_BEAMS.assign(width_deg=1), "width_deg": 2}}, "its own"),
        (places(PARIS, dish_m=[1.2]), "'dish_m' is carried into the trace"),
        (places(PARIS, demand_bps=[1]), "demand_bps has no effect"),
        (places(PARIS, beam=[0]), "terminals.beam_column = 'beam'"),
        (
            {"traffic.file": pd.DataFrame({"t": [0], "terminal": 0, "bytes": 9, "priority": 1})},
            "'priority' is not used",
        ),
    ],
)
def test_what_is_not_used_or_looks_wrong_is_warned_of(overrides, message):
    with pytest.warns(BeamcastWarning, match=message):
        run(overrides)


def test_a_beams_own_columns_are_used():
    sites = places(PARIS, CHARTRES, LONDON) | {"precoding.method": "three-colour"}
    own = {"width_deg": [1.5, None], "peak_gain_dbi": [41, None], "feed_power_w": [30, 90]}
    trace = run(sites | {"beams.file": TWO_BEAMS.assign(**own, colour=["red", "Blue"])})
    plain = run(sites | {"beams.file": TWO_BEAMS, "beams.edge_db": 4}).terminals.snr_db
    wide = {"beams.file": TWO_BEAMS[:1], "beams.width_deg": 1.5, "beams.peak_gain_dbi": 41}
    alone = run(sites | wide | {"satellite.feed_power_w": 30}).terminals.snr_db
    assert trace.beams.colour.tolist() == [1, 0]
    assert trace.terminals.snr_db[2] == pytest.approx(plain[2])
    assert alone[0] == pytest.approx(plain[0] - 10.5 - 10 * np.log10(3))
    given = places(PARIS, CHARTRES, LONDON, beam=[0, 0, None]) | {"terminals.beam_column": "beam"}
    trace = run(sites | given | {"beams.file": TWO_BEAMS.assign(**own)})
    assert list(trace.terminals.snr_db) == pytest.approx([*alone[:2], plain[2]])
    with pytest.raises(BeamcastError, match="has 4 colours"):
        run(sites | {"beams.file": pd.concat([TWO_BEAMS, TWO_BEAMS + 3]).assign(colour=range(4))})


def test_a_terminal_can_be_given_to_another_beam_than_its_strongest():
    own = places(PARIS, LONDON, spot=["north", None]) | {"terminals.beam_column": "spot"}
    trace = run(own | {"beams.file": TWO_BEAMS.assign(name=["south", "north"])})
    gain = paper.antenna_gain(*np.transpose([PARIS]), TWO_BEAMS.to_numpy())[0]
    strongest_db = run(places(PARIS) | {"beams.file": TWO_BEAMS}).terminals.snr_db[0]
    assert trace.terminals.beam.tolist() == [1, 1]
    assert trace.terminals.snr_db[0] == pytest.approx(
        strongest_db + 10 * np.log10(gain[1] / gain[0]), abs=1e-3
    )
    assert trace.info["warnings"] == []


def test_a_warning_points_at_the_callers_line_once_for_a_whole_sweep():
    with pytest.warns(BeamcastWarning) as caught:
        beamcast.sweep({"extends": "small", "traffic.on_s": 1}, {"clustering.size": [4, 6]}, 2, 1)
    assert [(warning.filename, "no effect" in str(warning.message)) for warning in caught] == [
        (__file__, True)
    ]


def test_a_warning_made_an_error_does_not_cost_the_finished_run():
    with warnings.catch_warnings(action="error"), pytest.raises(BeamcastWarning):
        run({"fading.model": "step", "fading.start_s": 9}, out="r")
    assert beamcast.read("r").finished


def test_the_command_line_gives_each_warning_once(cli):
    with warnings.catch_warnings(record=True, action="always") as caught:
        assert cli("run", "small", "--set", "traffic.on_s=1").err.count("no effect") == 1
    assert caught == []
