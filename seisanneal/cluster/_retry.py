"""Get a job past a busy queue, exactly once and without pestering it."""

import logging
import time
import uuid
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from seisanneal.cluster._queues import BusyError, Queue
from seisanneal.messages._errors import SeisannealError

_log = logging.getLogger("seisanneal")

_FIRST_PAUSE, _LONGEST_PAUSE = 2.0, 120.0  # seconds
_MOST_TRIES = 9  # which take six minutes


def pauses(first: float) -> Iterator[float]:
    """Seconds to leave between questions to a queue, each twice the last, up to a limit."""
    while True:
        yield first
        first = min(2 * first, _LONGEST_PAUSE)


class Submission:
    """One job on its way into a queue.

    A controller that times out may have taken the job. So the job has a tag, and is submitted
    again only when the queue has answered that it holds none with that tag.
    """

    def __init__(self, queue: Queue, script: Path) -> None:
        self._queue, self._script = queue, script
        self._tag = f"seisanneal-{script.stem}-{uuid.uuid4().hex[:12]}"
        self.tries = 0

    def attempt(self) -> str:
        """The id of the job. After a BusyError, try again later, or `withdraw`."""
        self.tries += 1
        if self.tries == 1:
            return self._queue.submit(self._script, self._tag)
        job, *twins = self._queue.tagged(self._tag) or self._submit_again()
        self._queue.cancel(*twins)
        return job

    def withdraw(self) -> None:
        """Cancel what may have been queued, as far as the queue answers."""
        with suppress(SeisannealError):
            self._queue.cancel(*self._queue.tagged(self._tag))

    def _submit_again(self) -> list[str]:
        """The job, and any that a slow controller has only now made of an earlier try."""
        jobs = [self._queue.submit(self._script, self._tag)]
        with suppress(BusyError):
            jobs += [job for job in self._queue.tagged(self._tag) if job != jobs[0]]
        return jobs


def submit_patiently(queue: Queue, script: Path) -> str:
    """The id of the job. A rejection is raised at once, and a busy queue is waited for."""
    submission, waits = Submission(queue, script), pauses(_FIRST_PAUSE)
    try:
        while True:
            try:
                return submission.attempt()
            except BusyError as error:
                if submission.tries == _MOST_TRIES:
                    raise given_up(submission, error) from None
                pause = next(waits)
                _log.warning("%s\nThe queue is busy. Trying again in %g s.", error, pause)
            time.sleep(pause)
    except (BusyError, KeyboardInterrupt):
        submission.withdraw()
        raise


def given_up(submission: Submission, last: BusyError) -> BusyError:
    return BusyError(f"The queue has not taken the job in {submission.tries} tries:\n{last}")
