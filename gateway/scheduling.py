"""Keep the gateway's knowledge up to date, and turn a policy's answers into slots."""

from collections.abc import Callable
from typing import Any

import numpy as np

from beamcast.base.plugin import Plugin
from beamcast.channel.budget import decibels
from beamcast.channel.link import Link
from beamcast.gateway.settings import RunSettings
from beamcast.gateway.slot import ScheduledSlot, SentSlot
from beamcast.gateway.standing_clusters import StandingClusters
from beamcast.gateway.superframe import frames_in
from beamcast.scheduler.amending import amend
from beamcast.scheduler.choice import checked_beams, checked_choice
from beamcast.scheduler.decision import Decision
from beamcast.scheduler.knowledge import Knowledge
from beamcast.scheduler.view import View

# Makes the error for an invalid answer from what is wrong with it, and names who gave it.
Fault = Callable[[str], Exception]


class Scheduling:
    """A slot is observed, decided and scheduled, in that order. Once sent, it is learnt from.

    Attributes:
        plan: Lights the beams, under hopping. If it is None, they stay as `light` left them.
    """

    view_type = View

    def __init__(
        self,
        *,
        policy: Plugin,
        plan: Plugin | None,
        known: Knowledge,
        link: Link,
        clusters: StandingClusters,
        length: RunSettings,
        rng: np.random.Generator,
    ) -> None:
        """`rng` is for the policy and the plan."""
        self.policy = policy
        self.plan = plan
        self.known = known
        self.clock = known.clock
        self.link = link
        self._clusters = clusters
        self._rounds = length.rounds or 0
        self._frames = frames_in(length, self.clock.timing.frame_s)
        self._view = self.view_type(known, rng)

    @property
    def expected_frames(self) -> int:
        """The run's length. If it is set in rounds, those to come are taken to be like this one."""
        if self._frames is not None:
            return self._frames
        now = self.clock.round
        slots = now.first_slot + (self._rounds - now.index) * now.slots
        return slots * self.clock.timing.slot_frames

    def observe(self) -> View:
        """Read the link and the queues at the start of the next slot."""
        clock = self.clock
        self._link_state = self.link.at(clock.time_s)
        self.known.report = self._link_state.reported
        if clock.round_is_over:
            self._clusters.renew_if_due(self.known.report, clock.frame)
            clock.start_round(self._clusters.current.clusters)
        self.refresh_pauses_and_queues()
        if clock.dwells is not None:
            dwell_begins = clock.dwells.advance_to(clock.slot)
            if dwell_begins and self.plan:
                self.light(self.plan(self._view), self.plan.fault)
        return self._view

    def refresh_pauses_and_queues(self) -> None:
        """Find out which terminals are paused, and which clusters have data."""
        backoff = self.known.learnt.backoff
        backoff.update(self.clock.slot, self.known.report)
        self.known.queues.refresh(self.clock.round.clusters, backoff.paused)

    def light(self, beams: Any, fault: Fault) -> None:
        """Choose the beams of the dwell that is about to start."""
        dwells = self.clock.dwells
        if dwells is None:
            raise fault("lit beams, but there is no hopping. Set hopping.lit_beams.")
        if self.clock.slot % dwells.slots:
            raise fault(f"lit beams within dwell {dwells.number}. Do so before its first slot.")
        try:
            dwells.lit = checked_beams(beams, dwells)
        except ValueError as problem:
            raise fault(str(problem)) from None

    def ask_policy(self, view: View) -> Decision:
        return self.decide(self.policy(view), self.policy.fault)

    def decide(self, answer: Any, fault: Fault) -> Decision:
        """Check an answer for the observed slot, and amend it. An invalid one changes nothing."""
        try:
            request = checked_choice(answer, self.known)
        except ValueError as problem:
            raise fault(str(problem)) from None
        return amend(request, self.known)

    def schedule(self, decision: Decision) -> ScheduledSlot:
        """Give the observed slot to the decided clusters, and move the clock past it."""
        clock = self.clock
        if decision.formed is not None:
            clustering = self._clusters.for_one_slot(
                decision.formed, self.known.report, clock.frame
            )
        elif decision.by_terminal:  # and no cluster came of it, so nobody is served
            clustering = self._clusters.current
        else:
            clustering = self._clusters.for_service()

        if decision.by_terminal:
            re_served = np.zeros(len(decision.clusters), bool)
        else:
            re_served = clock.round.take_turns(decision.clusters, clock.slot)

        slot = ScheduledSlot(
            number=clock.slot,
            frame=clock.frame,
            frames=min(clock.timing.slot_frames, self.expected_frames - clock.frame),
            round=clock.round.index,
            clustering=clustering,
            link=self._link_state,
            decision=decision,
            re_served=re_served,
        )
        clock.advance(slot.frames)
        return slot

    def learn(self, sent: SentSlot, margins_are_per_terminal: bool) -> None:
        """Update each member's bits sent, its expected rate, and its back-off.

        Per-terminal margins are taken off the SINR here. A common margin is taken off later, by
        `RateEstimator`.
        """
        learnt = self.known.learnt
        members = sent.precoded.streams.members
        sinr = sent.precoded.estimated.sinr
        if margins_are_per_terminal:
            sinr = sinr / sent.margins
        learnt.sent_bits[members] += sent.outcome.sent_bits
        learnt.rates.learn(sent.precoded.scheduled.link.reported, members, decibels(sinr))
        self._learn_misses(sent)

    def _learn_misses(self, sent: SentSlot) -> None:
        slot = sent.precoded.scheduled
        self.known.learnt.backoff.learn(
            slot=slot.number,
            report=slot.link.reported,
            clusters=self.clock.round.clusters,
            members=sent.precoded.streams.members,
            unreached=sent.outcome.unreached,
            sent_bits=sent.outcome.sent_bits,
        )
