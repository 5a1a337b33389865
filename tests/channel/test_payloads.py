"""Arrays, rectangular precoders and gateways, against textbook values and plain NumPy."""

import numpy as np
import pandas as pd
import pytest

import beamcast
from beamcast import BeamcastError
from beamcast.channel.geometry import Viewpoint
from beamcast.channel.phased_array import PhasedArray
from beamcast.channel.settings import ArraySettings
from tests.cases import feed_watts, run, same_tables, slots_of, textbook_sinr_db

SHORT = {"run.superframes": 3}
ARRAY = SHORT | {
    "array": {"columns": 6, "rows": 5, "spacing_wavelengths": 20},
    "satellite.feed_power_w": 21,
}
ONE = pd.DataFrame({"lat": [0], "lon": [0]})


def test_a_line_of_elements_has_the_textbooks_gain_width_and_sidelobe():
    settings = ArraySettings(columns=64, rows=1, element_gain_dbi=0, element_exponent=0)
    line = PhasedArray(settings, Viewpoint(0), np.zeros((1, 2)))
    angle = np.linspace(0, 0.06, 6001)
    directions = np.stack([np.sin(angle), 0 * angle, np.cos(angle)], axis=1)
    gain = line.toward(directions, np.array([0]))[:, 0] ** 2
    assert gain[0] == pytest.approx(64)
    assert 2 * angle[(gain > 32).sum()] == pytest.approx(0.886 / (64 * 0.5), rel=0.002)
    assert 10 * np.log10(gain[angle > 1 / 32].max() / 64) == pytest.approx(-13.26, abs=0.02)
    steered = line.element_fields(directions) @ line.beamformer
    np.testing.assert_allclose(
        steered[:, 0], line.toward(directions, np.array([0]))[:, 0], atol=1e-9
    )


def test_an_element_radiates_the_power_that_it_is_fed():
    element = PhasedArray(
        ArraySettings(columns=1, spacing_wavelengths=1), Viewpoint(0), np.zeros((1, 2))
    )
    angle = np.linspace(0, np.pi, 20_001)
    gain = (
        np.abs(element.element_fields(np.stack([np.sin(angle), 0 * angle, np.cos(angle)], 1))) ** 2
    )
    assert gain[0, 0] == pytest.approx(4 * np.pi)
    assert np.trapezoid(gain[:, 0] * np.sin(angle), angle) / 2 == pytest.approx(1, rel=1e-4)


@pytest.mark.parametrize("constraint", ["pac", "spc"])
@pytest.mark.parametrize(
    ("method", "space"),
    [("none", "beams"), ("mmse", "beams"), ("zf", "elements"), ("wmmse", "elements")],
)
def test_n_elements_give_one_terminal_n_squared_times_the_snr_of_one(method, space, constraint):
    def sinr_db(side):
        array = {"columns": side, "element_gain_dbi": 20, "space": space}
        system = {"beams.file": ONE, "terminals.file": ONE, "array": array}
        trace = run(system | SHORT | {"precoding": {"method": method, "constraint": constraint}})
        assert trace.summary()["power_w"] == pytest.approx(90 * side**2)
        assert trace.frames["sinr_db"][0] == pytest.approx(trace.terminals["snr_db"][0])
        return trace.frames["sinr_db"][0]

    assert sinr_db(4) - sinr_db(1) == pytest.approx(20 * np.log10(16))


@pytest.mark.parametrize("constraint", ["pac", "spc"])
@pytest.mark.parametrize("method", ["mmse", "zf"])
def test_rectangular_precoders_match_plain_numpy(method, constraint):
    options = {"ridge": 7 / 30} if method == "mmse" else {}
    precoding = {"method": method, "constraint": constraint, "options": options}
    for slot in slots_of(ARRAY | {"precoding": precoding})[0]:
        m = np.array([h.mean(axis=0) for h in slot.channels])
        w = np.linalg.solve(m.conj().T @ m + np.eye(30) * 7 / 630, m.conj().T)
        w = np.linalg.pinv(m) if method == "zf" else w
        w /= (
            np.linalg.norm(w, axis=1, keepdims=True)
            if constraint == "pac"
            else np.linalg.norm(w) / 30**0.5
        )
        np.testing.assert_allclose(slot.precoder, w, atol=1e-8)
        np.testing.assert_allclose(np.concatenate(slot.sinr_db), textbook_sinr_db(slot))


@pytest.mark.parametrize("constraint", ["pac", "spc"])
def test_in_beam_space_it_is_the_elements_whose_power_is_held(constraint):
    scenario = beamcast.load(
        "small", ARRAY | {"array.space": "beams", "precoding.constraint": constraint}
    )
    seen, trace = slots_of({}, scenario)
    array = PhasedArray(
        scenario.array, Viewpoint(30), trace.beams[["lat_deg", "lon_deg"]].to_numpy()
    )
    for slot in seen:
        watts = slot.power_w * (np.abs(array.beamformer @ slot.precoder) ** 2).sum(axis=1)
        assert (watts.max() if constraint == "pac" else watts.mean()) == pytest.approx(21)
        assert slot.radiated_w.sum() == pytest.approx(watts.sum())


def test_steering_the_elements_by_hand_gives_the_unprecoded_beams():
    scenario = beamcast.load("small", ARRAY | {"clustering.metric": "euclidean"})
    steered = beamcast.run(scenario, precoder="none")
    array = PhasedArray(
        scenario.array, Viewpoint(30), steered.beams[["lat_deg", "lon_deg"]].to_numpy()
    )
    by_hand = beamcast.run(scenario, precoder=lambda problem: array.beamformer[:, problem.beams])
    np.testing.assert_allclose(by_hand.frames["sinr_db"], steered.frames["sinr_db"], atol=1e-8)


@pytest.mark.parametrize("space", ["elements", "beams"])
@pytest.mark.parametrize("policy", ["queue-aware", "max-weight"])
def test_an_array_works_with_packets_hopping_and_noisy_csi(space, policy):
    more = {
        "traffic": {"model": "poisson", "rate_bps": 4e6},
        "hopping": {"lit_beams": 3, "plan": "queues"},
    }
    more |= {
        "csi": {"error_db": -20, "delay_s": 0.003},
        "acm": {"loop": "terminal", "target_loss": 0.01},
    }
    trace = run(
        ARRAY | more | {"array.space": space, "run.superframes": 100},
        policy=policy,
        precoder="wmmse",
    )
    bits = trace.terminals.filter(like="_bits")
    assert (bits["offered_bits"] == bits.drop(columns="offered_bits").sum(axis=1)).all()
    assert trace.summary()["demand_met_share"] > 0.8
    assert trace.frames.groupby("frame")["power_w"].sum().max() <= 630.01


@pytest.mark.parametrize("shared", [False, True])
@pytest.mark.parametrize("constraint", ["pac", "spc"])
def test_each_gateway_precodes_its_own_beams_and_suffers_the_rest(shared, constraint):
    gateways = {"gateways": {"count": 2, "shared_csi": shared}, "precoding.constraint": constraint}
    seen, trace = slots_of(SHORT | gateways)
    assert sorted(trace.beams["gateway"].value_counts()) == [3, 4]
    for slot in seen:
        means, w = np.array([h.mean(axis=0) for h in slot.channels]), np.zeros((7, 7), complex)
        for own in map(np.array, trace.beams.groupby("gateway").groups.values()):
            known, mine = (
                means[:, own] if shared else means[np.ix_(own, own)],
                means[np.ix_(own, own)],
            )
            part = np.linalg.solve(known.conj().T @ known + np.eye(len(own)) / 90, mine.conj().T)
            norms = np.linalg.norm(part, axis=1, keepdims=True)
            w[np.ix_(own, own)] = part / (
                norms if constraint == "pac" else np.sqrt(np.mean(norms**2))
            )
        np.testing.assert_allclose(slot.precoder, w, atol=1e-9)
        np.testing.assert_allclose(np.concatenate(slot.sinr_db), textbook_sinr_db(slot))


def test_more_gateways_cost_rate_and_sharing_wins_some_back():
    def rate(**gateways):
        own = {"run.rounds": 1, "precoding.constraint": "spc", "gateways": gateways}
        return run(own, precoder="wmmse").summary()["spectral_efficiency"]

    assert rate(count=1) > rate(count=2, shared_csi=True) > rate(count=2) > rate(count=7)
    np.testing.assert_allclose(
        *(
            run(SHORT | own).frames["sinr_db"]
            for own in ({"gateways.count": 7}, {"precoding.method": "none"})
        )
    )
    beams = pd.read_csv(beamcast.load("small").beams.file)
    same_tables(run(SHORT | {"beams.file": beams.assign(gateway=list("baabbcc"))}), run(SHORT))
    named = run(SHORT | {"gateways.count": 3, "beams.file": beams.assign(gateway=list("baabbcc"))})
    assert named.beams["gateway"].tolist() == [1, 0, 0, 1, 1, 2, 2]


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"array.columns": 10_000}, "100,000,000 elements would need about"),
        (ARRAY | {"csi.floor_db": 20}, "array.space = 'beams'"),
        (ARRAY | {"gateways.count": 2}, "More than one gateway"),
        (ARRAY | {"channel.file": ([[1]], [0])}, "cannot go with array.columns"),
        ({"gateways.count": 8}, "more than the 7 beams"),
        (
            {
                "gateways": {"count": 2, "shared_csi": True},
                "precoding.method": lambda p: p.mean_channels.conj().T,
            },
            "another gateway's feed",
        ),
    ],
)
def test_what_cannot_work_is_refused_by_name(settings, words):
    with pytest.raises(BeamcastError, match=words):
        run(settings)


@pytest.mark.parametrize("method", ["wmmse", "max-min-sinr"])
def test_gateways_that_pool_their_own_power_do_no_worse_than_under_pac(method):
    def merit(constraint):
        settings = {
            "gateways": {"count": 3, "shared_csi": True},
            "precoding.constraint": constraint,
        }
        lowest_db = run(SHORT | settings, precoder=method).frames.groupby("frame")["sinr_db"]
        return lowest_db.agg("mean" if method == "wmmse" else "min").mean()

    assert merit("spc") > merit("pac")


def test_a_policy_cannot_move_power_between_gateways():
    policy = lambda view: beamcast.Choice(terminals=[0], power_w=[570] + [10] * 6)  # noqa: E731
    with pytest.raises(BeamcastError, match=r"of gateway \d share (270|360) W"):
        run({"gateways.count": 2, "precoding.constraint": "spc"}, policy=policy)


def test_a_sweep_over_power_rounds_each_runs_own_reports():
    scenario = beamcast.load("small", SHORT | {"csi.format": "annex-e4"})
    results = beamcast.sweep(scenario, {"satellite.feed_power_w": [0.01, 90]}, jobs=1)
    assert (
        results["spectral_efficiency"][1] == beamcast.run(scenario).summary()["spectral_efficiency"]
    )


def test_max_min_comes_near_the_semidefinite_bound_and_never_passes_it():
    pytest.importorskip("cvxpy")
    from benchmarks.bound import relaxation

    settings = {"run.superframes": 1, "clustering.size": 3, "precoding.power": "limit"}
    slots = {m: slots_of(settings, precoder=m)[0][0] for m in ("mmse", "wmmse", "max-min-sinr")}
    lowest = {method: np.concatenate(slot.sinr_db).min() for method, slot in slots.items()}
    is_feasible, best = relaxation(slots["mmse"]), lowest.pop("max-min-sinr")
    assert best > max(lowest.values()) + 1
    assert is_feasible(best - 0.01) and not is_feasible(best + 0.3)
    assert feed_watts(slots["max-min-sinr"]).max() == pytest.approx(90)
