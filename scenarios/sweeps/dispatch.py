"""Hand jobs to workers so that each keeps to the deployment and clustering that it has made."""

from collections import Counter
from collections.abc import Hashable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait

from beamcast.scenarios.sweeps.backends import Backend, NotStartedError
from beamcast.scenarios.sweeps.plan import Job
from beamcast.scenarios.sweeps.shipping import Cargo
from beamcast.scenarios.sweeps.worker import Outcome

_TRIES = 2  # of a job whose worker is lost: it may be the job that kills it
_LOOK_FOR_WORKERS_S = 1.0


class _Backlog:
    """Each lane has a list of jobs of one deployment. A lane with none left takes another's."""

    def __init__(self, jobs: Sequence[Job]) -> None:
        groups: dict[str, list[Job]] = {}
        for job in sorted(jobs, key=lambda job: (job.varied["seed"], job.clustering)):
            groups.setdefault(job.deployment, []).append(job)
        self._unclaimed = list(groups.values())[::-1]
        self._claimed: dict[Hashable, list[Job]] = {}
        self._made: dict[Hashable, str] = {}  # the clustering that each lane holds

    def __bool__(self) -> bool:
        return bool(self._unclaimed) or any(self._claimed.values())

    def take(self, lane: Hashable) -> Job | None:
        if not self._claimed.get(lane):
            self._claimed[lane] = self._unclaimed.pop() if self._unclaimed else self._steal(lane)
        if not self._claimed[lane]:
            return None
        job = self._claimed[lane].pop(0)
        self._made[lane] = job.clustering
        return job

    def give_back(self, lane: Hashable, job: Job) -> None:
        self._claimed.setdefault(lane, []).insert(0, job)

    def keep_only(self, lanes: Sequence[Hashable]) -> None:
        """Free the jobs of workers that have gone."""
        for gone in self._claimed.keys() - set(lanes):
            self._unclaimed += filter(None, [self._claimed.pop(gone)])

    def _steal(self, lane: Hashable) -> list[Job]:
        """The later half of the longest list, in whole clusterings that have not been made.

        Only a worker that would else have no work at all splits the runs of one clustering.
        """
        for other, jobs in sorted(self._claimed.items(), key=lambda item: -len(item[1])):
            made = [self._made.get(other), *(job.clustering for job in jobs)]
            cuts = [i for i in range(len(jobs)) if made[i] != made[i + 1]]
            if not cuts and jobs and lane not in self._made:
                cuts = [len(jobs) // 2]
            if cuts:
                cut = min(cuts, key=lambda i: abs(i - len(jobs) / 2))
                self._claimed[other] = jobs[:cut]
                return jobs[cut:]
        return []


def dispatch(jobs: Sequence[Job], cargo: Cargo, backend: Backend) -> Iterator[tuple[Job, Outcome]]:
    """Each job with its outcome, as it ends. Parcels are sent when a worker says it lacks them."""
    backlog = _Backlog(jobs)
    running: dict[Future[Outcome], tuple[Hashable, Job]] = {}
    losses: Counter[str] = Counter()
    while backlog or running:
        lanes = backend.lanes()
        busy = {lane for lane, _ in running.values()}
        backlog.keep_only(lanes)
        for lane in lanes:
            if lane not in busy and (job := backlog.take(lane)):
                running[backend.submit(lane, job, {})] = lane, job
        for future in wait(running, _LOOK_FOR_WORKERS_S, FIRST_COMPLETED).done:
            lane, job = running.pop(future)
            if error := future.exception():
                losses[job.key] += not isinstance(error, NotStartedError)
                if losses[job.key] < _TRIES:
                    backlog.give_back(lane, job)
                else:
                    reason = str(error).strip().partition("\n")[0]
                    yield job, Outcome(error=f"Its worker was lost {_TRIES} times: {reason}")
            elif future.result() == Outcome():
                parcels = {digest: cargo.parcels[digest] for digest in job.parcels}
                running[backend.submit(lane, job, parcels)] = lane, job
            else:
                yield job, future.result()
