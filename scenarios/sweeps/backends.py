"""Where jobs run. A lane is one worker process, which takes one job at a time."""

import functools
import os
import shutil
import signal
import tempfile
import threading
import time
import uuid
from collections.abc import Hashable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, Future, ProcessPoolExecutor
from contextlib import closing, contextmanager, suppress
from typing import Any, Protocol

import psutil

from beamcast.base.errors import BeamcastError, import_extra
from beamcast.scenarios.events import log
from beamcast.scenarios.running.outputs import versions
from beamcast.scenarios.sweeps.plan import Job
from beamcast.scenarios.sweeps.worker import Outcome, Worker, rest, work

_CONNECT_WITHIN_S = 10


class NotStartedError(Exception):
    """A job was taken back from a worker that could not start it."""


class Backend(Protocol):
    def lanes(self) -> Sequence[Hashable]:
        """The workers that there are now."""

    def submit(self, lane: Any, job: Job, parcels: dict[str, bytes]) -> Future[Outcome]:
        """The future raises if the worker is lost, or cannot start the job."""

    def close(self) -> None: ...


class InProcess:
    def __init__(self) -> None:
        self._worker = Worker()

    def lanes(self) -> Sequence[Hashable]:
        return [0]

    def submit(self, lane: Any, job: Job, parcels: dict[str, bytes]) -> Future[Outcome]:
        done: Future[Outcome] = Future()
        done.set_result(self._worker.work(job, parcels))
        return done

    def close(self) -> None:
        self._worker.close()


class LocalCores:
    """An executor for each lane, so that a worker that dies takes no other's run.

    Workers start by loky's method, which does not run the caller's script again. Loky's own
    executor would take the deployment that a worker keeps for a leak, and restart it.
    """

    def __init__(self, count: int) -> None:
        self._count = count
        self._sweep = uuid.uuid4().hex
        self._scratch = tempfile.TemporaryDirectory(prefix="beamcast-")
        self._pools: dict[int, ProcessPoolExecutor] = {}
        self._pids: dict[int, Future[int]] = {}
        self._last: dict[int, Future[Outcome]] = {}

    def lanes(self) -> Sequence[Hashable]:
        return range(self._count)

    def submit(self, lane: Any, job: Job, parcels: dict[str, bytes]) -> Future[Outcome]:
        from joblib.externals.loky.backend import get_context

        if lane not in self._pools:
            self._pools[lane] = ProcessPoolExecutor(
                1, get_context("loky"), _follow, (os.getpid(), self._scratch.name)
            )
            self._pids[lane] = self._pools[lane].submit(os.getpid)
        try:
            self._last[lane] = self._pools[lane].submit(
                work, self._sweep, versions()["beamcast"], job, parcels
            )
        except BrokenExecutor:
            self._pools.pop(lane).shutdown()
            return self.submit(lane, job, parcels)
        return self._last[lane]

    def close(self) -> None:
        for lane, pool in self._pools.items():
            if not self._last[lane].done():
                with suppress(BrokenExecutor, psutil.NoSuchProcess):
                    psutil.Process(self._pids[lane].result()).kill()
            pool.shutdown()
        self._scratch.cleanup()


def _follow(parent: int, scratch: str) -> None:
    """Leave Ctrl-C and temporary files to the caller, and end if the caller is killed."""

    def watch() -> None:
        with suppress(psutil.NoSuchProcess):
            caller = psutil.Process(parent)  # on Windows, a child keeps a dead parent's id
            while caller.is_running() and caller.status() != psutil.STATUS_ZOMBIE:
                time.sleep(0.5)
        shutil.rmtree(scratch, ignore_errors=True)
        os._exit(1)

    tempfile.tempdir = scratch
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()


class DaskCluster:
    """A job is tied to its lane's worker, which holds its deployment, and is lost with it.

    A worker that has paused at its memory limit is no lane. It is told to free its deployment, and
    a job that it has not started goes elsewhere.
    """

    def __init__(self, client: Any) -> None:
        self._client = client
        self._sweep = uuid.uuid4().hex
        self._tasks: dict[Hashable, Any] = {}
        self._withdrawn: set[str] = set()
        self._waiting_for = ""

    def lanes(self) -> Sequence[Hashable]:
        try:
            # `scheduler_info` may give a cached list of only five workers. `nthreads` lists them
            # all, and raises if the scheduler has gone.
            workers = self._client.nthreads()
            for gone in self._tasks.keys() - {None, *workers}:
                self._tasks.pop(gone).cancel()  # Dask would wait for that worker for ever
            described = self._client.sync(self._client.scheduler.identity, n_workers=-1)["workers"]
            paused = [name for name, about in described.items() if about["status"] == "paused"]
            resting = self._client.run(rest, workers=paused, on_error="ignore") if paused else {}
            for lane in filter(resting.get, self._tasks.keys() & resting.keys()):
                if not self._tasks[lane].done():
                    self._withdrawn.add(self._tasks[lane].key)
                    self._tasks.pop(lane).cancel()
        except Exception as error:  # Dask raises several kinds for a closed connection
            raise BeamcastError(
                f"Lost the Dask scheduler ({error}). Restart it, and repeat the command to resume."
            ) from error
        waiting_for = "" if workers else "The Dask cluster has no worker. Waiting for one"
        if workers and sum(resting.values()) == len(workers):
            waiting_for = (
                "Every Dask worker is paused at its memory limit. Waiting for one to resume, or "
                "for a new one with a higher --memory-limit"
            )
        if waiting_for and waiting_for != self._waiting_for:
            log.warning(waiting_for)
        self._waiting_for = waiting_for
        # With no worker, a job still goes in, which makes an adaptive cluster start one.
        return sorted(workers.keys() - set(paused)) or [None]

    def submit(self, lane: Any, job: Job, parcels: dict[str, bytes]) -> Future[Outcome]:
        call = functools.partial(work, self._sweep, versions()["beamcast"], job, parcels)
        key = f"beamcast-{uuid.uuid4().hex}"
        self._tasks[lane] = self._client.submit(call, key=key, workers=[lane] if lane else None)
        done: Future[Outcome] = Future()

        def relay(task: Any) -> None:
            try:
                done.set_result(task.result())
            except BaseException as error:
                kind = NotStartedError if key in self._withdrawn else RuntimeError
                done.set_exception(kind(f"{lane} has gone" if task.cancelled() else error))

        self._tasks[lane].add_done_callback(relay)
        return done

    def close(self) -> None:
        with suppress(Exception):
            self._client.cancel(list(self._tasks.values()))


@contextmanager
def opened(jobs: int, dask: Any) -> Iterator[Backend]:
    """`dask` is a scheduler's address, a client, or None for `jobs` local workers."""
    if isinstance(dask, str):
        distributed = import_extra("distributed", "dask", "A sweep on Dask")
        try:
            client = distributed.Client(dask, timeout=_CONNECT_WITHIN_S, set_as_default=False)
        except (OSError, ValueError) as error:
            raise BeamcastError(
                f"No Dask scheduler answers at {dask} ({error}). Start one, or check the address."
            ) from None
        with client, closing(DaskCluster(client)) as cluster:
            yield cluster
        return
    backend: Backend = DaskCluster(dask) if dask else LocalCores(jobs) if jobs > 1 else InProcess()
    with closing(backend):
        yield backend
