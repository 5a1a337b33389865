"""Keep the gateway's knowledge up to date, start rounds, and turn choices into slots."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from beamcast.base.plugin import Plugin
from beamcast.channel.budget import decibels
from beamcast.channel.csi import ChannelSnapshot
from beamcast.channel.link import Link
from beamcast.gateway.clock import frames_in
from beamcast.gateway.settings import RunSettings
from beamcast.gateway.slot import ScheduledSlot, SentSlot
from beamcast.scheduler.choice import checked, checked_beams
from beamcast.scheduler.clusterer import Clustering
from beamcast.scheduler.clusters import Clusters
from beamcast.scheduler.decision import Decision
from beamcast.scheduler.knowledge import Knowledge
from beamcast.scheduler.rounds import Round
from beamcast.scheduler.view import View


class Forming(NamedTuple):
    """Where a run's clusters come from."""

    form: Callable[[ChannelSnapshot, int], Clustering]
    measure: Callable[[ChannelSnapshot, Clusters], Clustering]  # those that a policy forms
    period_s: float | None  # 0 to form them for every round, and None to form them once


class Scheduling:
    """Each slot is observed, decided and scheduled, in that order, and learnt from once sent."""

    def __init__(
        self,
        policy: Plugin,
        plan: Plugin | None,
        knowledge: Knowledge,
        link: Link,
        forming: Forming,
        weighted: bool,
        length: RunSettings,
    ) -> None:
        """`plan` lights the beams, under hopping. Without one they stay as `light` left them."""
        self.policy, self.known, self.link, self._view = policy, knowledge, link, View(knowledge)
        self.plan, self._forming = plan, forming
        self._weight = knowledge.qos.weight if weighted else None
        self._rounds, self._frames = length.rounds or 0, frames_in(length, knowledge.frame_s)
        self._clustering, self._generation = forming.form(link.at(0.0).reported, 0), 0
        self._numbered = 0  # clusters, in the trace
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
        if known.dwells and known.dwells.reach(known.slot) and self.plan:
            self.light(self.plan(self._view), self.plan.fault)
        return self._view

    def light(self, beams: Any, fault: Callable[[str], Exception]) -> None:
        """Choose the beams of the dwell that is about to start. Invalid ones raise `fault`."""
        dwells = self.known.dwells
        if dwells is None:
            raise fault("lit beams, but there is no hopping. Set hopping.lit_beams.")
        if self.known.slot % dwells.slots:
            raise fault(f"lit beams within dwell {dwells.number}. Do so before its first slot.")
        try:
            dwells.lit = checked_beams(beams, dwells)
        except ValueError as problem:
            raise fault(str(problem)) from None

    def ask_policy(self, view: View) -> Decision:
        return self.decide(self.policy(view), self.policy.fault)

    def decide(self, answer: Any, fault: Callable[[str], Exception]) -> Decision:
        """An invalid answer raises `fault` of what is wrong, and changes nothing."""
        try:
            request = checked(answer, self.known)
        except ValueError as problem:
            raise fault(str(problem)) from None
        return self.known.decide(request)

    def schedule(self, decision: Decision) -> ScheduledSlot:
        """Give the observed slot to the decided clusters, and move on to the next."""
        known, number, frame = self.known, self.known.slot, self.known.frame
        frames = min(known.period_frames, self.expected_frames - frame)
        if decision.formed is None:
            if not decision.by_terminal:
                self._clustering = self._with_numbers(self._clustering)
            clustering = self._clustering
            re_served = known.round.take_turns(decision.clusters, number)
        else:
            formed = self._forming.measure(known.report, decision.formed)._replace(frame=frame)
            clustering = self._with_numbers(formed)
            re_served = np.zeros(len(decision.clusters), bool)
        known.slot, known.frame = number + 1, frame + frames
        time = number, frame, frames, known.round.index
        return ScheduledSlot(*time, clustering, self._link_state, decision, re_served)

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
            served = known.round.clusters, members, outcome.unreached, outcome.sent_bits
            known.backoff.learn(slot.number, report, *served)

    def _with_numbers(self, clustering: Clustering) -> Clustering:
        if clustering.first_cluster >= 0:
            return clustering
        first, self._numbered = self._numbered, self._numbered + len(clustering.clusters)
        return clustering._replace(first_cluster=first)

    def _start_round(self) -> None:
        known, last = self.known, self.known.round
        if renewed := self._clusters_are_due():
            self._generation += 1
            formed = self._forming.form(known.report, self._generation)
            self._clustering = formed._replace(frame=known.frame)
        known.round = Round(last.index + 1, known.slot, self._clustering.clusters, self._weight)
        if not renewed:
            known.round.last_slot = last.last_slot

    def _clusters_are_due(self) -> bool:
        if not self._forming.period_s:
            return self._forming.period_s == 0
        period = self._forming.period_s / self.known.frame_s
        return math.floor(self.known.frame / period) > math.floor(self._clustering.frame / period)
