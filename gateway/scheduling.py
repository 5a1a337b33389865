"""Keep the gateway's knowledge up to date, start rounds, and turn choices into slots."""

import math
from collections.abc import Callable
from typing import Any

from beamcast.channel.budget import decibels
from beamcast.channel.csi import ChannelSnapshot
from beamcast.channel.link import Link
from beamcast.channel.plugin import Plugin
from beamcast.gateway.clock import frames_in
from beamcast.gateway.settings import RunSettings
from beamcast.gateway.slot import ScheduledSlot, SentSlot
from beamcast.scheduler.decision import Decision, checked_choice
from beamcast.scheduler.forming import Clustering
from beamcast.scheduler.knowledge import Knowledge
from beamcast.scheduler.rounds import Round
from beamcast.scheduler.view import View


class Scheduling:
    """Each slot is observed, decided and scheduled, in that order, and learnt from once sent."""

    def __init__(
        self,
        policy: Plugin,
        knowledge: Knowledge,
        link: Link,
        form: Callable[[ChannelSnapshot, int], Clustering],
        form_period_s: float | None,
        weighted: bool,
        length: RunSettings,
    ) -> None:
        """`form_period_s` is 0 to form clusters for every round, and None to form them once."""
        self.policy, self.known, self.link, self._view = policy, knowledge, link, View(knowledge)
        self._form, self._form_period_s = form, form_period_s
        self._weight = knowledge.qos.weight if weighted else None
        self._rounds, self._frames = length.rounds or 0, frames_in(length, knowledge.frame_s)
        self._clustering, self._generation = form(link.at(0.0).reported, 0), 0
        knowledge.round = Round(0, 0, self._clustering.clusters, self._weight)

    @property
    def expected_frames(self) -> int:
        """The run's length, if the rounds to come are as long as this one."""
        now, period = self.known.round, self.known.period_frames
        return self._frames or (now.first_slot + (self._rounds - now.index) * now.slots) * period

    @property
    def round_is_over(self) -> bool:
        return self.known.slot == self.known.round.first_slot + self.known.round.slots

    def observe(self) -> View:
        """Read the link and the queues at the start of the next slot."""
        known = self.known
        self._link_state = self.link.at(known.frame * known.frame_s)
        known.report = self._link_state.reported
        if self.round_is_over:
            self._start_round()
        if not known.planning_ahead:
            known.look_at_queues()
        elif known.reviewing and known.slot == known.round.first_slot:
            known.backoff.update(known.slot, known.report)
        return self._view

    def ask_policy(self, view: View) -> Decision:
        return self.decide(self.policy(view), self.policy.fault)

    def decide(self, answer: Any, fault: Callable[[str], Exception]) -> Decision:
        """An invalid answer raises `fault` of what is wrong, and changes nothing."""
        try:
            choice = checked_choice(answer, self._clustering.clusters, self.known.slot)
        except ValueError as problem:
            raise fault(str(problem)) from None
        return self.known.decide(choice)

    def schedule(self, decision: Decision) -> ScheduledSlot:
        """Give the observed slot to the decided clusters, and move on to the next."""
        known, number, frame = self.known, self.known.slot, self.known.frame
        frames = min(known.period_frames, self.expected_frames - frame)
        re_served = known.round.take_turns(decision.clusters, number)
        known.slot, known.frame = number + 1, frame + frames
        time = number, frame, frames, known.round.index
        return ScheduledSlot(*time, self._clustering, self._link_state, decision, re_served)

    def learn(self, sent: SentSlot, own_margins: bool) -> None:
        """Update the bits sent, the expected rates and the back-off, as far as they are in use.

        Where terminals have `own_margins`, those count among what a slot costs them.
        """
        known, slot, outcome = self.known, sent.precoded.scheduled, sent.outcome
        members, report = sent.precoded.streams.members, slot.link.reported
        if known.learning:
            known.sent_bits[members] += outcome.sent_bits
            sinr = sent.precoded.estimated.sinr
            known.rates.learn(
                report, members, decibels(sinr / sent.margins if own_margins else sinr)
            )
        if not known.planning_ahead or known.reviewing:
            served = slot.clustering.clusters, members, outcome.unreached, outcome.sent_bits
            known.backoff.learn(slot.number, report, *served)

    def _start_round(self) -> None:
        known, last = self.known, self.known.round
        if renewed := self._clusters_are_due():
            self._generation += 1
            self._clustering = self._form(known.report, self._generation)._replace(
                first_cluster=self._clustering.first_cluster + len(last.clusters), frame=known.frame
            )
        known.round = Round(last.index + 1, known.slot, self._clustering.clusters, self._weight)
        if not renewed:
            known.round.last_slot = last.last_slot

    def _clusters_are_due(self) -> bool:
        if not self._form_period_s:
            return self._form_period_s == 0
        period = self._form_period_s / self.known.frame_s
        return math.floor(self.known.frame / period) > math.floor(self._clustering.frame / period)
