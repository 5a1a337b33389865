"""Decide each slot: start rounds, form clusters, and ask the policy."""

import math
from collections.abc import Callable, Iterator
from itertools import chain, islice
from typing import Any

import numpy as np

from beamcast.channel.arrays import Ints
from beamcast.channel.budget import decibels
from beamcast.channel.csi import ChannelState
from beamcast.channel.link import Link
from beamcast.gateway.clock import frames_in
from beamcast.gateway.settings import RunSettings
from beamcast.gateway.slot import Generation, Transmission
from beamcast.scheduler.forming import Formed
from beamcast.scheduler.knowledge import EMPTY, Knowledge
from beamcast.scheduler.plugin import Plugin
from beamcast.scheduler.rounds import SILENT, Round
from beamcast.scheduler.view import View


class Planner:
    """An iterator over the run's slots, each planned from what the gateway knows when asked."""

    def __init__(
        self,
        policy: Plugin,
        knowledge: Knowledge,
        link: Link,
        form: Callable[[ChannelState, int], Formed],
        form_period_s: float | None,
        weighted: bool,
        length: RunSettings,
    ) -> None:
        """`form_period_s` is 0 to form clusters for every round, and None to form them once."""
        self.policy, self._known, self._view = policy, knowledge, View(knowledge)
        self._link, self._form, self._form_period_s = link, form, form_period_s
        self._weight = knowledge.contracts.weight if weighted else None
        self._period_frames, self._rounds = knowledge.period_frames, length.rounds
        self._frames = frames_in(length, knowledge.frame_s)
        self._generations = 0
        self._generation = self._form_clusters(link.at(0.0).reported, first_cluster=0)
        knowledge.round = Round(0, 0, self._generation.clusters, self._weight)

    @property
    def expected_frames(self) -> int:
        """The run's length, if the rounds to come are as long as this one."""
        if self._frames is not None:
            return self._frames
        assert self._rounds is not None
        now = self._known.round
        return (now.first_slot + (self._rounds - now.index) * now.slots) * self._period_frames

    def __iter__(self) -> "Planner":
        return self

    def __next__(self) -> Transmission:
        known = self._known
        frames = min(self._period_frames, self.expected_frames - known.frame)
        if frames <= 0:
            raise StopIteration
        link = self._link.at(known.frame * known.frame_s)
        known.report = link.reported
        if known.slot == known.round.first_slot + known.round.slots:
            self._start_round()
        if not known.planning_ahead:
            known.look_at_queues()
        choice = self._checked(self.policy(self._view))
        if known.backlog:
            known.backlog.finish_fragments(choice, known.round, known.reach.paused)
            choice[known.readiness[choice] == EMPTY] = SILENT
        again = known.round.take_turns(choice, known.slot)
        slot = Transmission(
            known.slot, known.frame, frames, known.round, self._generation, link, choice, again
        )
        if known.backlog and known.reach.out_of_range is not None:
            slot.out_of_range, slot.muted = (
                known.reach.out_of_range,
                known.only_out_of_range(choice),
            )
        known.slot += 1
        known.frame += frames
        return slot

    def stretches(self) -> Iterator[Iterator[Transmission]]:
        """The slots, in parts that can each be planned without the results of any slot in it."""
        if not self._known.reviewing:
            yield self
            return
        for first in self:
            yield chain([first], islice(self, first.round.slots - 1))

    def learn(self, slot: Transmission) -> None:
        """Tell the policy's view how a slot went."""
        known = self._known
        if known.learning:
            known.sent_bits[slot.members] += slot.sent_bits
            known.rates.learn(slot.link.reported, slot.members, decibels(slot.estimated_sinr))
        if not known.planning_ahead or known.reviewing:
            served = slot.generation.clusters, slot.members, slot.unreached, slot.sent_bits
            known.reach.learn(slot.index, slot.link.reported, *served)

    def _start_round(self) -> None:
        known, last = self._known, self._generation
        if self._clusters_are_due():
            first_cluster = last.first_cluster + len(last.clusters)
            self._generation = self._form_clusters(known.report, first_cluster)
        following = Round(
            known.round.index + 1, known.slot, self._generation.clusters, self._weight
        )
        if self._generation is last:
            following.last_slot = known.round.last_slot
        known.round = following

    def _clusters_are_due(self) -> bool:
        if not self._form_period_s:
            return self._form_period_s == 0
        period = self._form_period_s / self._known.frame_s
        return math.floor(self._known.frame / period) > math.floor(self._generation.frame / period)

    def _form_clusters(self, report: ChannelState, first_cluster: int) -> Generation:
        formed = self._form(report, self._generations)
        self._generations += 1
        return Generation(*formed, first_cluster, self._known.frame)

    def _checked(self, answer: Any) -> Ints:
        now, when = self._known.round, f"in slot {self._known.slot}"
        try:
            choice = np.asarray(answer).astype(np.int64, casting="same_kind")
            valid = choice.shape == now.beams.shape
        except (TypeError, ValueError):
            valid = False
        if not valid:
            raise self.policy.fault(
                f"returned {answer!r:.80} {when}. Return {len(now.beams)} whole numbers: a cluster "
                "for each of view.beams, or -1 to leave the beam silent."
            )
        if (place := now.stray(choice)) >= 0:
            raise self.policy.fault(
                f"chose cluster {choice[place]} for beam {now.beams[place]} {when}. That beam's "
                f"clusters are {now.bounds[place]} to {now.bounds[place + 1] - 1}; -1 is silence."
            )
        return choice
