"""Least-served first."""

import numpy as np

from channel.arrays import Ints
from scheduler.rounds import SILENT
from scheduler.view import View


class MaxMin:
    """Serves the cluster of the waiting terminal that has had the least service per weight.

    Under full-buffer traffic, service is the bits sent. With packets it is the bits that a terminal
    could have had: the most that any member of its cluster got, or an even share of a slot that the
    cluster could not fill. Otherwise a terminal that asks for little would always be the least
    served, and would hold its beam.
    """

    def next_clusters(self, view: View) -> Ints:
        if view.full_buffer:
            return view.best(-view.clusters.min(view.sent_bits / view.weight))
        if view.time_s == 0:
            self._service = np.zeros(len(view.weight))
        else:
            self._count_last_slot(view)
        backlog = view.backlog_bits
        choice = view.best(-view.clusters.min(np.where(backlog > 0, self._service, np.inf)))

        chosen = choice[choice != SILENT]
        self._members, self._bounds = view.clusters.gather(chosen)
        self._time_s, self._sent_before = view.time_s, view.sent_bits[self._members]
        waiting = np.add.reduceat(backlog[self._members], self._bounds[:-1])
        runs_dry = (waiting > 0) & (waiting <= view.slot_bits[chosen])
        weight = np.add.reduceat(view.weight[self._members], self._bounds[:-1])
        self._even_bps = runs_dry * view.rate_bps[chosen] / weight
        return choice

    def _count_last_slot(self, view: View) -> None:
        members = self._members
        got = (view.sent_bits[members] - self._sent_before) / view.weight[members]
        even = self._even_bps * (view.time_s - self._time_s)
        most = np.maximum(np.maximum.reduceat(got, self._bounds[:-1]), even)
        self._service[members] += most.repeat(np.diff(self._bounds))
