"""Scheduling for a policy that has promised to read no results, by the tag `plans_ahead`."""

from typing import Any, NoReturn

from beamcast.base.arrays import Bools
from beamcast.base.errors import BeamcastError
from beamcast.gateway.scheduling import Scheduling
from beamcast.gateway.slot import SentSlot
from beamcast.scheduler.view import View


def _refuse(*arguments: Any, **keywords: Any) -> NoReturn:
    raise BeamcastError(
        "it reads the results of past slots, but declares that it does not. "
        "Remove plans_ahead from its tags."
    )


class _AheadView(View):
    """Earlier slots may not have been sent yet, so whatever rests on their results is refused."""

    sent_bits = property(_refuse)
    paused = property(_refuse)
    missed = property(_refuse)
    terminal_rate_bps = property(_refuse)
    rate_bps = property(_refuse)
    best = _refuse


class _ReviewingView(_AheadView):
    @property
    def missed(self) -> Bools:
        if self.slot_in_round:
            _refuse()
        return self._known.learnt.backoff.missed


class AheadScheduling(Scheduling):
    """It keeps no results, since nobody may read them."""

    view_type: type[View] = _AheadView

    @property
    def needs_results(self) -> bool:
        """Whether all slots so far must be sent before the next is observed."""
        return False

    def refresh_pauses_and_queues(self) -> None:
        """Buffers are full, and a timetable gives even a paused cluster its turn."""

    def learn(self, sent: SentSlot, margins_are_per_terminal: bool) -> None:
        """There is nothing to learn."""


class ReviewingScheduling(AheadScheduling):
    """For the tag `reviews_rounds`: at a round's start, the policy may read who was missed."""

    view_type = _ReviewingView

    @property
    def needs_results(self) -> bool:
        return self.clock.round_is_over

    def refresh_pauses_and_queues(self) -> None:
        if self.clock.slot_in_round == 0:
            self.known.learnt.backoff.update(self.clock.slot, self.known.report)

    def learn(self, sent: SentSlot, margins_are_per_terminal: bool) -> None:
        self._learn_misses(sent)
