"""Put a slot's problem to a precoder, check its answer, and scale that to the power constraint."""

from collections.abc import Callable

import numpy as np

from beamcast.base.arrays import Floats, Ints, Matrix, read_only
from beamcast.base.plugin import Plugin
from beamcast.channel.budget import rotate_phases
from beamcast.gateway.member_channels import MemberChannels, mean_channels, only_feeds
from beamcast.gateway.payloads.payload import Payload
from beamcast.gateway.precoders.problem import MeanPrecoder, PrecodingProblem


def needs_only_means(precoder: Plugin, payload: Payload) -> bool:
    """Whether W follows from the clusters' mean channels alone, by `precoders_from_means`."""
    method = getattr(type(precoder.target), "precode", None)
    shares_csi = payload.groups is not None and payload.groups.share_csi
    return method is MeanPrecoder.precode and not shares_csi


def precoders_from_means(
    precoder: Plugin, payload: Payload, means: Matrix, feeds: Ints, beams: Ints
) -> Matrix:
    """A stack of W, (slots, feeds, streams), from means of (slots, streams, all feeds)."""
    solve = precoder.target.from_means
    if payload.groups is None:
        return payload.limit_power(solve(only_feeds(means, feeds), payload.power_w), feeds)

    group_of_row = payload.groups.of_feed[feeds]
    group_of_stream = payload.groups.of_feed[payload.own_feed[beams]]
    precoders = np.zeros((len(means), len(feeds), len(beams)), np.result_type(means, float))
    for group in np.unique(group_of_stream):
        rows = np.flatnonzero(group_of_row == group)
        columns = np.flatnonzero(group_of_stream == group)
        block = solve(means.take(columns, axis=1).take(feeds[rows], axis=2), payload.power_w)
        precoders[:, rows[:, None], columns] = block
    return payload.limit_power(precoders, feeds)


def call_precoder(
    precoder: Plugin,
    payload: Payload,
    channels: MemberChannels,
    *,
    beams: Ints,
    feed_phase_rad: Floats,
    error_power: Callable[[Matrix], Floats] | None = None,
    weights: Floats | None = None,
) -> Matrix:
    """W, (feeds, streams), within the power constraint.

    Args:
        feed_phase_rad: The phases that `channels` leave out. W leaves them out too.
        error_power: Gives the power of the CSI's error in each member's channel. None if it is 0.
        weights: What each stream's rate is worth. By default all are worth the same.
    """
    feeds = channels.feeds
    means = mean_channels(channels.table, channels.rows, channels.bounds)
    if needs_only_means(precoder, payload):
        return precoders_from_means(precoder, payload, means[None], feeds, beams)[0]

    rows = channels.matrix()
    means = only_feeds(means, feeds)
    own_feed = payload.own_feed[beams]
    stream = np.repeat(np.arange(len(beams)), np.diff(channels.bounds))
    # A pure precoder promises that the feeds' phases do not matter to it. Any other is shown them.
    shows_phases = not precoder.tags.pure
    if shows_phases:
        rows = rotate_phases(rows, own_feed[stream], feeds, feed_phase_rad)
        means = rotate_phases(means, own_feed, feeds, feed_phase_rad)

    def error_over_noise() -> Floats:
        if error_power is None:
            return np.zeros(len(stream))
        return payload.power_w * error_power(channels.matrix())

    problem = PrecodingProblem(
        channels=rows,
        stream=stream,
        mean_channels=means,
        power_w=payload.power_w,
        constraint=payload.constraint,
        error_power=error_over_noise,
        beams=read_only(beams),
        feeds=read_only(feeds),
        weights=np.ones(len(beams)) if weights is None else weights,
        power_is_limit=payload.power_is_limit,
        may_carry=payload.may_carry(feeds, beams),
    )
    if payload.groups is None or payload.groups.share_csi:
        matrix = _ask(precoder, problem)
    else:
        matrix = _ask_each_group(precoder, problem)

    may_scale_up = not (precoder.tags.sets_power and payload.power_is_limit)
    matrix = _avoid_overflow(matrix, may_scale_up)
    if shows_phases:
        matrix = rotate_phases(matrix, feeds, own_feed, -feed_phase_rad)
    return payload.limit_power(matrix[None], feeds, may_scale_up)[0]


def _avoid_overflow(matrix: Matrix, may_scale_up: bool) -> Matrix:
    """Scale a W so that its squares neither overflow nor vanish.

    If W may be scaled up, its peak becomes 1. Otherwise the peak is only capped at the number of
    feeds, which is still over the power limit.
    """
    peak = np.abs(matrix).max()
    if may_scale_up:
        return matrix / (peak or 1)
    return matrix / max(peak / len(matrix), 1)


def _ask_each_group(precoder: Plugin, problem: PrecodingProblem) -> Matrix:
    """W from groups that each know only their own beams' members, over their own feeds."""
    blocks = [_ask(precoder, problem.part(rows, columns)) for rows, columns in problem.gateways]
    streams, feeds = problem.mean_channels.shape
    matrix = np.zeros((feeds, streams), np.result_type(*blocks, float))
    for (rows, columns), block in zip(problem.gateways, blocks, strict=True):
        matrix[np.ix_(rows, columns)] = block
    return matrix


def _ask(precoder: Plugin, problem: PrecodingProblem) -> Matrix:
    """The precoder's W, held to its contract but not yet scaled."""
    answer = precoder(problem)
    streams, feeds = problem.mean_channels.shape
    try:
        matrix = np.asarray(answer)
        is_valid = matrix.shape == (feeds, streams) and np.isfinite(matrix).all()
    except (TypeError, ValueError):
        is_valid = False
    if not is_valid or (problem.mean_channels.any() and not matrix.any()):
        raise precoder.fault(
            f"must return a {feeds} × {streams} array (feeds in use × active beams) of finite "
            "numbers, not all zero."
        )
    if problem.may_carry is not None and matrix[~problem.may_carry].any():
        raise precoder.fault(
            "sent a beam over another gateway's feed, or another polarisation's. Return 0 wherever "
            "problem.may_carry is false, or set gateways.shared_csi = false."
        )
    return matrix
