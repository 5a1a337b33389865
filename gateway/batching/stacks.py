"""Precode many slots in one call of each kernel. Slots that can share a call are a *stack*."""

from collections.abc import Hashable
from itertools import groupby, pairwise

import numpy as np

from beamcast.base.arrays import Ints, Matrix
from beamcast.gateway.member_channels import MemberChannels, mean_channels
from beamcast.gateway.precoder_call import needs_only_means, precoders_from_means
from beamcast.gateway.precoding import NO_RECEPTION, Precoding, received
from beamcast.gateway.sinr import Reception
from beamcast.gateway.slot import PrecodedSlot, ScheduledSlot, Streams


class StackPrecoding:
    """Gives what `Precoding.precode` gives, but of each `Reception` only the `sinr`.

    The rest is read only by the packet sender, and by ACM when the CSI is late. Neither comes here.
    """

    def __init__(self, precoding: Precoding) -> None:
        self._precoding = precoding
        self._needs_only_means = needs_only_means(precoding.precoder, precoding.payload)
        # A stack's key, and the means of all clusters under it. Threads replace both at once.
        self._cached_means: tuple[Hashable, Matrix] = (None, np.empty(0))

    def precode(self, batch: list[ScheduledSlot]) -> list[PrecodedSlot]:
        precoded: list[PrecodedSlot] = []
        for key, slots in groupby(batch, self._stack_key):
            if key is None:
                precoded += map(self._precoding.precode, slots)
            else:
                precoded += self._precode_stack(list(slots), key)
        return precoded

    def _stack_key(self, slot: ScheduledSlot) -> Hashable:
        """Equal for slots that can share a call, and None for a slot that must go alone."""
        decision = slot.decision
        channel = slot.link.true
        payload = self._precoding.payload
        can_stack = (
            self._needs_only_means
            and not self._precoding.evens_power
            and slot.link.is_known
            and decision.formed is None
            and decision.asked_power_w is None
            and len(decision.active) == len(decision.clusters)
            and payload.during(channel.channel) is payload
        )
        if not can_stack:
            return None
        shared_matrix = channel.version if channel.is_clear_sky else None
        return shared_matrix, slot.clustering.frame

    def _precode_stack(self, slots: list[ScheduledSlot], key: Hashable) -> list[PrecodedSlot]:
        payload = self._precoding.payload
        beams = slots[0].beams
        feeds = payload.feeds_for(beams)
        chosen = np.array([slot.decision.clusters for slot in slots])  # (slots, streams)
        members, bounds = slots[0].clustering.clusters.gather(chosen.ravel())
        slot_bounds = bounds[:: len(beams)]
        spans = [slice(first, end) for first, end in pairwise(slot_bounds.tolist())]

        if slots[0].link.true.is_clear_sky:
            channels = MemberChannels.of(slots[0].link.true, members, bounds, feeds)
            means = self._clear_sky_means(channels, chosen, slots[0], key)
        else:  # each slot has a channel of its own
            parts = zip(slots, spans, strict=True)
            table = np.concatenate([slot.link.true.rows(members[span]) for slot, span in parts])
            channels = MemberChannels(table, np.arange(len(table)), bounds, feeds)
            means = mean_channels(table, channels.rows, bounds).reshape(*chosen.shape, -1)

        precoders = precoders_from_means(self._precoding.precoder, payload, means, feeds, beams)
        radiated = payload.radiate(precoders, feeds, beams)
        sinr = received(channels, radiated, payload, beams).sinr

        # Each slot's own bounds, which count from its first member: (slots, streams + 1).
        own_bounds = np.column_stack([bounds[:-1].reshape(chosen.shape), slot_bounds[1:]])
        own_bounds -= slot_bounds[:-1, None]
        precoded = []
        for i, slot in enumerate(slots):
            reception = Reception(
                sinr=sinr[spans[i]],
                wanted=NO_RECEPTION.wanted,
                crosstalk=NO_RECEPTION.crosstalk,
                noise=NO_RECEPTION.noise,
            )
            precoded.append(
                PrecodedSlot(
                    scheduled=slot,
                    streams=Streams(slot.decision.active, members[spans[i]], own_bounds[i]),
                    payload=payload,
                    feeds=feeds,
                    precoder=precoders[i],
                    stream_power_w=radiated.stream_w[i],
                    true=reception,
                    estimated=reception,
                    effects=radiated.effects_in(i),
                )
            )
        return precoded

    def _clear_sky_means(
        self, channels: MemberChannels, chosen: Ints, slot: ScheduledSlot, key: Hashable
    ) -> Matrix:
        """The mean channels of the `chosen` clusters, (slots, streams, all feeds)."""
        # The mean of a cluster of one is its row, and keeping those would double the memory.
        if len(channels.rows) == chosen.size:
            return channels.table.take(channels.rows.reshape(chosen.shape), axis=0)
        cached_key, means = self._cached_means
        if cached_key != key:
            clusters = slot.clustering.clusters
            means = mean_channels(channels.table, clusters.members, clusters.starts)
            self._cached_means = (key, means)
        return means.take(chosen, axis=0)
