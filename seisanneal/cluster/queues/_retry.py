"""Submit a job to a busy queue exactly once, with growing pauses between the tries."""

import logging
import time
import uuid
from collections.abc import Iterator
from contextlib import suppress

from seisanneal.cluster.queues._queue import BusyError, Queue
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
    """The tries at submitting one job.

    A controller that times out may have taken the job. So the job has a tag, and is submitted
    again only when the queue has answered that it holds none with that tag.
    """

    def __init__(self, queue: Queue) -> None:
        self._queue = queue
        self._tag = f"seisanneal-{queue.script.stem}-{uuid.uuid4().hex[:12]}"
        self.tries = 0

    def attempt(self) -> str:
        """Try once, and return the job's id. After a BusyError, try again later or `withdraw`."""
        self.tries += 1
        if self.tries == 1:
            return self._queue.submit(self._tag)
        job, *duplicates = self._queue.tagged(self._tag) or self._submit_again()
        self._queue.try_to_cancel(*duplicates)
        return job

    def withdraw(self) -> None:
        """Cancel what may have been queued, as far as the queue answers."""
        with suppress(SeisannealError):
            self._queue.try_to_cancel(*self._queue.tagged(self._tag))

    def _submit_again(self) -> list[str]:
        """The new job, followed by any that a slow controller has since made of an earlier try."""
        jobs = [self._queue.submit(self._tag)]
        with suppress(BusyError):
            jobs += [job for job in self._queue.tagged(self._tag) if job != jobs[0]]
        return jobs


def submit_with_retries(queue: Queue) -> str:
    """Submit a job and return its id. Wait for a busy queue, but raise a rejection at once."""
    submission, waits = Submission(queue), pauses(_FIRST_PAUSE)
    try:
        while True:
            try:
                return submission.attempt()
            except BusyError as error:
                if submission.tries == _MOST_TRIES:
                    raise out_of_tries(submission, error) from None
                pause = next(waits)
                _log.warning("%s\nThe queue is busy. Trying again in %g s.", error, pause)
            time.sleep(pause)
    except (BusyError, KeyboardInterrupt):
        submission.withdraw()
        raise


def out_of_tries(submission: Submission, last: BusyError) -> BusyError:
    return BusyError(f"The queue has not taken the job in {submission.tries} tries:\n{last}")
