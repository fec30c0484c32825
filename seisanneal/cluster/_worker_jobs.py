"""Keep the right number of worker jobs in the queue. dask-jobqueue's clusters do not."""

import json
import logging
import math
import subprocess
import threading
import time
from collections import Counter
from pathlib import Path

from seisanneal.cluster._queues import QUEUES, BusyError, JobState
from seisanneal.cluster._retry import Submission, given_up, pauses
from seisanneal.cluster._settings import ClusterSettings
from seisanneal.cluster._supply import Supply, WorkerCount
from seisanneal.messages._errors import SeisannealError

WORKER_IDS = "workers.json"

_log = logging.getLogger("seisanneal")

_FIRST_PAUSE = 5.0  # seconds between questions to the queue, just after a worker is lost
_MOST_FAILURES = 3  # of each job in a row, with no worker to be seen
_MOST_TRIES = 20  # at a busy queue that holds no worker job, which take half an hour


class WorkerJobs(Supply):
    """The worker jobs of a driver, or the steps of its allocation.

    It asks the queue only while workers are missing: soon after a loss, then less and less often.
    """

    def __init__(self, cluster: ClusterSettings, script: Path, roll: WorkerCount) -> None:
        self._cluster, self._script, self._roll = cluster, script, roll
        self.size = cluster.jobs * cluster.job_cores
        self._queue, self._guard = QUEUES[cluster.kind], threading.Lock()
        self._jobs: dict[str, JobState] = {}
        self._steps: list[subprocess.Popen[bytes]] = []
        self._submission: Submission | None = None  # of a job that the queue has yet to take
        self._obstacle = ""
        self._pauses, self._looked, self._pause = pauses(_FIRST_PAUSE), -math.inf, 0.0
        self._arrivals = self._departures = self._failures = 0

    def tend(self) -> None:
        with self._guard:
            if self._roll.departures > self._departures:
                self._departures, self._pauses = self._roll.departures, pauses(_FIRST_PAUSE)
                self._pause = next(self._pauses)
            if self._roll.present < self.size and time.monotonic() >= self._looked + self._pause:
                self._count_failures(self._drop_ended())
                self._recruit()
                self._looked, self._pause = time.monotonic(), next(self._pauses)

    def awaited(self) -> str:
        if self._cluster.allocation:
            return "the workers of this allocation to start"
        states = Counter(state.words for state in list(self._jobs.values()))
        parts = [f"{number} {words}" for words, number in states.items()]
        if self._submission:
            parts.append(f"{self._cluster.jobs - states.total()} not taken yet ({self._obstacle})")
        return f"{self._cluster.kind} to start a worker job: {', '.join(parts)}"

    def dismiss(self) -> None:
        self._queue.cancel(*self._jobs)
        if self._submission:
            self._submission.withdraw()
        for step in self._steps:
            step.terminate()
            step.wait()

    def _drop_ended(self) -> int:
        """Returns how many have ended, but for those that the queue has displaced."""
        states, steps = self._queue.states(list(self._jobs)), len(self._steps)
        ended = [job for job, state in states.items() if not state.active]
        self._queue.cancel(*ended)  # One that is still completing may be about to be requeued.
        self._jobs = {job: state for job, state in states.items() if state.active}
        self._steps = [step for step in self._steps if step.poll() is None]
        return sum(not states[job].displaced for job in ended) + steps - len(self._steps)

    def _count_failures(self, ended: int) -> None:
        has_worked = self._roll.present or self._roll.arrivals > self._arrivals
        self._arrivals = self._roll.arrivals
        self._failures = 0 if has_worked else self._failures + ended
        if self._failures > _MOST_FAILURES * self._cluster.jobs:
            raise SeisannealError(
                f"The worker jobs end without connecting. See the logs in {self._script.parent}."
            )

    def _recruit(self) -> None:
        """A busy queue is left until the next look, and the run goes on with what it has."""
        start = self._start_step if self._cluster.allocation else self._submit
        try:
            for _ in range(self._cluster.jobs - len(self._jobs) - len(self._steps)):
                start()
        except BusyError as error:
            assert self._submission
            if not self._jobs and self._submission.tries >= _MOST_TRIES:
                raise given_up(self._submission, error) from None
            self._obstacle = " ".join(str(error).split())
            if self._submission.tries == 1:
                _log.warning("%s\nThe queue is busy. A worker job will be tried again.", error)

    def _submit(self) -> None:
        self._submission = self._submission or Submission(self._queue, self._script)
        self._jobs[self._submission.attempt()] = JobState(True)
        self._submission = None
        draft = self._script.with_name(f".{WORKER_IDS}")
        draft.write_text(json.dumps(list(self._jobs)))
        draft.replace(self._script.with_name(WORKER_IDS))

    def _start_step(self) -> None:
        command = ["srun", "--nodes=1", "--ntasks=1", "--exact"]
        command += [f"--cpus-per-task={self._cluster.cores}", "bash", str(self._script)]
        self._steps.append(subprocess.Popen(command, stdin=subprocess.DEVNULL))
