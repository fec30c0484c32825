"""Stop compiled code on Ctrl-C or another signal.

Python handles a signal only in the main thread, and only when that thread runs Python code. So a
long compiled call runs in another thread and watches a flag, which the main thread sets when an
exception ends its wait.
"""

import math
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import numpy as np

from seisanneal.numerics._arrays import Array

_POLL_SECONDS = 0.2
_SHORT_SECONDS = 0.03  # A call that takes 30 times as long as expected still ends in a second.
_NEVER_SET = np.zeros(1, bool)
_flag: ContextVar[Array] = ContextVar("cancelled")


class CancelledError(KeyboardInterrupt):
    """The work of this thread was cancelled, and is incomplete."""


def cancellation_flag() -> Array:
    """One boolean, which turns True when the work of this thread is no longer wanted."""
    return _flag.get(_NEVER_SET)


def raise_if_cancelled() -> None:
    if cancellation_flag()[0]:
        raise CancelledError


@contextmanager
def cancellable_threads(count: int) -> Iterator[ThreadPoolExecutor]:
    """A pool of threads whose unfinished work is cancelled when the block is left."""
    flag = np.zeros(1, bool)
    pool = ThreadPoolExecutor(count, initializer=_flag.set, initargs=(flag,))
    try:
        yield pool
    finally:
        flag[0] = True
        pool.shutdown(cancel_futures=True)


def result_of(future: Future) -> Any:
    """Wait for a result in short spells, since a signal may be delivered to another thread."""
    while not wait([future], _POLL_SECONDS).done:
        raise_if_cancelled()  # This thread may itself belong to a pool.
    return future.result()


class CancellableCaller:
    """Makes repeated calls of compiled code, in another thread unless they are known to be short.

    On a busy machine, handing a call to a thread can take longer than a short call itself.
    """

    def __init__(self) -> None:
        self._seconds_per_unit = math.inf

    def call(self, function: Callable[..., None], arguments: tuple, work: int) -> None:
        """Call `function(*arguments, flag)`, which must release the GIL and return if `flag[0]`.

        `work` is the size of the call, in any positive unit to which its duration is proportional.
        """

        def timed_call() -> None:
            began = time.perf_counter()
            function(*arguments, cancellation_flag())
            self._seconds_per_unit = (time.perf_counter() - began) / work

        is_short = work * self._seconds_per_unit < _SHORT_SECONDS
        if is_short or threading.current_thread() is not threading.main_thread():
            timed_call()
        else:
            with cancellable_threads(1) as pool:
                result_of(pool.submit(timed_call))
