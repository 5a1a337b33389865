"""The compiled solvers, against NumPy in double precision."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import minimize

from beamcast.channel.csi import Errors
from beamcast.gateway.member_channels import MemberChannels
from beamcast.gateway.precoders.cholesky import solve
from beamcast.gateway.precoders.problem import PrecodingProblem
from beamcast.gateway.precoders.wmmse import Wmmse
from beamcast.gateway.sinr import receive
from tests.cases import run


def normal(rng, *shape):
    return rng.standard_normal((*shape, 2)) @ [1, 1j]


@given(st.sampled_from([1, 2, 5, 18, 130]), st.integers(0, 130), st.booleans(), st.integers(0, 99))
def test_a_system_is_solved_whatever_its_band(size, band, real, seed):
    rng = np.random.default_rng(seed)
    reach = rng.integers(band + 1, size=size)  # so that the band is ragged
    root = normal(rng, size, size) * (np.abs(np.subtract.outer(*[range(size)] * 2)) <= reach)
    root, side = (own.real if real else own for own in (root, normal(rng, size, 3)))
    gram, found = root.conj().T @ root + np.eye(size), side[None].copy()
    assert solve(gram[None].copy(), found)
    np.testing.assert_allclose(found[0], np.linalg.solve(gram, side), atol=1e-10)
    assert not solve(-gram[None], found)


def plain_wmmse(problem):
    """The class's docstring, written out."""
    h, stream, p = np.sqrt(problem.power_w) * problem.channels, problem.stream, problem
    owns, multiplier = stream[:, None] == np.arange(stream.max() + 1), np.ones(h.shape[1])
    share = np.ones(len(h))

    def solved(gram, aims):
        w, gram = np.zeros_like(aims), gram + 4e-6 * np.diag(gram.diagonal())
        for rows, columns in p.gateways:
            w[np.ix_(rows, columns)] = np.linalg.solve(gram[rows][:, rows], aims[rows][:, columns])
        return w, p.pooled((np.abs(w) ** 2).sum(axis=1))

    m = np.sqrt(p.power_w) * p.mean_channels
    w, power = solved(m.conj().T @ m + np.eye(m.shape[1]), m.conj().T)
    level, tried = power.sum() / len(m), []
    for iteration in range(9):
        cut = np.maximum(power, min(level, power.max()) * p.power_is_limit)
        w = w / np.sqrt(np.where(cut, cut, 1))[:, None]
        wanted, total = (h @ w)[owns], 1 + (np.abs(h @ w) ** 2).sum(axis=1)
        sinr = np.abs(wanted) ** 2 / (total - np.abs(wanted) ** 2)
        weakest = np.where(owns, np.log1p(sinr)[:, None], np.inf).min(axis=0)
        tried.append(((p.weights * np.log(weakest)).sum(), w))
        share *= np.exp(-6 * np.minimum(np.log1p(sinr) / weakest[stream] - 1, 0.3))
        share = share / (share @ owns)[stream] + 1e-3
        omega, u = (p.weights / weakest)[stream] * share * (1 + sinr), wanted / total
        gram = h.conj().T @ (h * (omega * np.abs(u) ** 2)[:, None])
        if p.power_is_limit and not iteration:
            multiplier = gram.diagonal().real + 1e-3 * gram.diagonal().real.mean()
        ridge = np.diag(omega @ np.abs(u) ** 2 * multiplier / multiplier.sum())
        w, power = solved(gram + ridge, h.conj().T @ (owns * (omega * u)[:, None]))
        level = np.average(power, weights=multiplier if p.power_is_limit else None)
        multiplier = multiplier * np.clip(power / level, 0.25, 4)
    return max(tried, key=lambda own: own[0])[1]


def ring(feeds, floor, real):
    """Beams on a ring, numbered at random, with two members each."""
    rng = np.random.default_rng(feeds)
    place, stream = rng.permutation(feeds), np.arange(feeds).repeat(2)
    offset = place[stream, None] + rng.uniform(-0.3, 0.3, (2 * feeds, 1)) - place
    gain = np.exp(-(((offset + feeds / 2) % feeds - feeds / 2) ** 2))
    channels = gain * (gain > floor) * (1 if real else 1 + 0.1 * normal(rng, *gain.shape))
    return channels, stream, channels.reshape(feeds, 2, feeds).mean(axis=1)


@pytest.mark.parametrize("real", [True, False])
@pytest.mark.parametrize(("feeds", "floor"), [(7, 0), (30, 0.05), (140, 0.05)])
@pytest.mark.parametrize("kind", ["pac", "spc", "limit", "gateways"])
def test_dense_sparse_and_banded_problems_get_the_w_of_the_equations(kind, feeds, floor, real):
    side = np.arange(feeds) % 3
    problem = PrecodingProblem(
        *ring(feeds, floor, real),
        power_w=20.0,
        constraint="pac" if kind in ("pac", "limit") else "spc",
        weights=1 + side,
        power_is_limit=kind == "limit",
        may_carry=side[:, None] == side if kind == "gateways" else None,
    )
    np.testing.assert_allclose(Wmmse().precode(problem), plain_wmmse(problem), atol=2e-3)


def test_an_snr_beyond_single_precision_still_gets_its_w():
    problem = PrecodingProblem(*ring(7, 0, False), power_w=1e9, constraint="pac")
    np.testing.assert_allclose(Wmmse().precode(problem), plain_wmmse(problem), atol=1e-4)


def test_a_member_that_hears_nothing_costs_the_others_nothing():
    channels, stream, means = ring(7, 0, True)
    dead = np.vstack([channels, 1e-3 * channels[-1]]), np.append(stream, 6)
    found = Wmmse().precode(PrecodingProblem(*dead, means, 20.0, "pac"))
    without = plain_wmmse(PrecodingProblem(channels, stream, means, 20.0, "pac"))
    np.testing.assert_allclose(found, without, atol=2e-3)


def test_the_feeds_of_a_gateway_with_no_stream_stay_off():
    channels, stream, means = ring(7, 0, True)
    may_carry = np.arange(7)[:, None] < np.full(3, 3)
    problem = PrecodingProblem(
        channels[:6], stream[:6], means[:3], 20.0, "spc", may_carry=may_carry
    )
    np.testing.assert_allclose(Wmmse().precode(problem), plain_wmmse(problem), atol=2e-3)


@pytest.mark.parametrize("real", [True, False])
def test_the_sinr_over_a_sparse_channel_is_the_textbooks(real):
    channels, stream, _ = ring(30, 0.05, real)
    precoder = normal(np.random.default_rng(0), 30, 30)
    given = MemberChannels(channels, np.arange(60), np.arange(0, 61, 2), np.arange(30))
    power = 3 * np.abs(channels @ precoder) ** 2
    wanted = power[np.arange(60), stream]
    found = receive(given, precoder[None], 3.0, 1 - np.eye(30)).sinr
    np.testing.assert_allclose(found, wanted / (1 + power.sum(axis=1) - wanted), rtol=1e-10)


@pytest.mark.parametrize(("angle", "weight"), [(2, 0.3), (3, 0.1), (4, 3)])
def test_with_a_tolerance_the_weighted_sum_rate_is_that_of_a_general_optimiser(angle, weight):
    """Two users of four antennas at 20 dB, as in Mao, Clerckx and Li (2018)."""
    channels = np.array([np.ones(4), 0.3 * np.exp(1j * np.pi / 9 * angle * np.arange(4))])
    weights = np.array([1, weight])

    def rate(precoder):
        power = np.abs(channels @ precoder) ** 2 * 100 / np.linalg.norm(precoder) ** 2
        return weights @ np.log2(1 + power.diagonal() / (1 + power.sum(1) - power.diagonal()))

    starts = np.random.default_rng(0).standard_normal((3, 16))
    best = max(-minimize(lambda x: -rate(x.view(complex).reshape(4, 2)), x).fun for x in starts)
    problem = PrecodingProblem(channels, np.arange(2), channels, 25.0, "spc", weights=weights)
    default, loose, tight = (
        rate(Wmmse(fairness=0, tolerance=tolerance).precode(problem))
        for tolerance in (None, 0.1, 1e-6)
    )
    assert tight == pytest.approx(best, rel=1e-4)
    assert max(default, loose) < 0.999 * best


@pytest.mark.parametrize(("error_loading", "is_needed"), [(0, False), (4, True)])
def test_the_power_of_errors_is_worked_out_only_for_a_precoder_that_reads_it(
    error_loading, is_needed, monkeypatch
):
    calls = []
    power = Errors.power
    monkeypatch.setattr(Errors, "power", lambda *given: calls.append(1) or power(*given))
    precoding = {"method": "wmmse", "options": {"error_loading": error_loading}}
    run({"precoding": precoding, "csi.error_db": -15, "run.superframes": 2})
    assert bool(calls) == is_needed
