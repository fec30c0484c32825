"""Keep the right number of worker jobs in the queue. dask-jobqueue's clusters do not."""

import json
import logging
import math
import subprocess
import threading
import time
from collections import Counter
from pathlib import Path

from seisanneal.cluster._settings import ClusterSettings
from seisanneal.cluster.queues._kinds import queue_for
from seisanneal.cluster.queues._queue import QUEUED, BusyError, JobState
from seisanneal.cluster.queues._retry import Submission, out_of_tries, pauses
from seisanneal.cluster.workers._source import WorkerCount, WorkerSource
from seisanneal.messages._errors import SeisannealError

WORKER_IDS = "workers.json"

_log = logging.getLogger("seisanneal")

_FIRST_PAUSE = 5.0  # seconds between questions to the queue, just after a worker is lost
_MOST_FAILURES = 3  # How often in a row each job may end while no worker connects.
_MOST_TRIES = 20  # at a busy queue, while no worker job is queued; they take half an hour


class WorkerJobs(WorkerSource):
    """The worker jobs of a driver, or the steps of its allocation.

    It asks the queue only while workers are missing: soon after a loss, then less and less often.
    """

    def __init__(self, cluster: ClusterSettings, script: Path, count: WorkerCount) -> None:
        self._cluster, self._script, self._count = cluster, script, count
        self.size = cluster.jobs * cluster.job_cores
        self._queue, self._lock = queue_for(cluster.kind, script), threading.Lock()
        self._jobs: dict[str, JobState] = {}
        self._steps: list[subprocess.Popen[bytes]] = []
        self._submission: Submission | None = None  # of a job that the queue has yet to take
        self._obstacle = ""  # why the queue has not taken it
        self._last_failure = ""  # a sentence on the last job that has ended
        self._pauses = pauses(_FIRST_PAUSE)
        self._asked_at, self._pause = -math.inf, 0.0
        self._arrivals = self._departures = self._failures = 0

    def replace_lost_workers(self) -> None:
        with self._lock:
            if self._count.departures > self._departures:
                self._departures, self._pauses = self._count.departures, pauses(_FIRST_PAUSE)
                self._pause = next(self._pauses)
            if self._count.present < self.size and time.monotonic() >= self._asked_at + self._pause:
                self._count_failures(self._drop_ended())
                self._start_missing()
                self._asked_at, self._pause = time.monotonic(), next(self._pauses)

    def waiting_for(self) -> str:
        if self._cluster.allocation:
            return "the workers of this allocation to start"
        states = Counter(state.description for state in list(self._jobs.values()))
        parts = [f"{number} {state}" for state, number in states.items()]
        if self._submission:
            parts.append(f"{self._cluster.jobs - states.total()} not taken yet ({self._obstacle})")
        return f"{self._cluster.kind} to start a worker job: {', '.join(parts)}"

    def cancel_all(self) -> None:
        self._queue.try_to_cancel(*self._jobs)
        if self._submission:
            self._submission.withdraw()
        for step in self._steps:
            step.terminate()
            step.wait()

    def _drop_ended(self) -> int:
        """Forget the jobs and steps that have ended, and count those that were not pre-empted."""
        states, steps = self._queue.states(list(self._jobs)), len(self._steps)
        ended = [job for job, state in states.items() if not state.active]
        for job in ended:
            self._last_failure = f" Job {job} {states[job].failure}."
            if states[job].stuck:
                _log.warning("Worker job %s %s. It is cancelled.", job, states[job].failure)
        # A stuck job would stay in the queue, and one that is completing may be requeued.
        self._queue.try_to_cancel(*ended)
        self._jobs = {job: state for job, state in states.items() if state.active}
        self._steps = [step for step in self._steps if step.poll() is None]
        return sum(not states[job].preempted for job in ended) + steps - len(self._steps)

    def _count_failures(self, ended: int) -> None:
        """Raise if jobs keep ending without a worker connecting."""
        has_worked = self._count.present or self._count.arrivals > self._arrivals
        self._arrivals = self._count.arrivals
        self._failures = 0 if has_worked else self._failures + ended
        if self._failures > _MOST_FAILURES * self._cluster.jobs:
            raise SeisannealError(
                f"The worker jobs end without connecting.{self._last_failure} "
                f"See the logs in {self._script.parent}."
            )

    def _start_missing(self) -> None:
        """If the queue is busy, the run goes on with the workers it has, and tries again later."""
        start = self._start_step if self._cluster.allocation else self._submit
        try:
            for _ in range(self._cluster.jobs - len(self._jobs) - len(self._steps)):
                start()
        except BusyError as error:
            assert self._submission
            if not self._jobs and self._submission.tries >= _MOST_TRIES:
                raise out_of_tries(self._submission, error) from None
            self._obstacle = " ".join(str(error).split())
            if self._submission.tries == 1:
                _log.warning("%s\nThe queue is busy. A worker job will be tried again.", error)

    def _submit(self) -> None:
        self._submission = self._submission or Submission(self._queue)
        self._jobs[self._submission.attempt()] = QUEUED
        self._submission = None
        draft = self._script.with_name(f".{WORKER_IDS}")
        draft.write_text(json.dumps(list(self._jobs)))
        draft.replace(self._script.with_name(WORKER_IDS))

    def _start_step(self) -> None:
        command = ["srun", "--nodes=1", "--ntasks=1", "--exact"]
        command += [f"--cpus-per-task={self._cluster.cores}", "bash", str(self._script)]
        self._steps.append(subprocess.Popen(command, stdin=subprocess.DEVNULL))
