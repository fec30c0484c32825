"""A signal stops compiled code in the middle of an epoch."""

import os
import signal
import threading
from contextlib import contextmanager
from dataclasses import dataclass, field

import numpy as np
import pytest
import xarray as xr
from toys import Well

import seisanneal
from seisanneal.ensemble._annealer import Annealer
from seisanneal.ensemble._options import AnnealingOptions
from seisanneal.ensemble._workers import InThreads


@dataclass
class Delayed(Well):
    """Each accepted move also does `delay[0]` steps of useless work."""

    delay: np.ndarray = field(default_factory=lambda: np.zeros(1, int))

    def accept(self, replica):
        replica.state[int(replica.scratch[0])] = replica.scratch[1]
        for _ in range(self.delay[0]):
            replica.scratch[2] = np.cos(replica.scratch[2])


@contextmanager
def signalled_in_an_endless_epoch(problem, number):
    """Yield a function that makes the next epoch last for many minutes, and sends a signal in it.

    If the signal is ignored, a timer removes the delay, so that the test fails and does not hang.
    """
    rescue = threading.Timer(30, problem.delay.fill, [0])

    def begin():
        problem.delay[0] = 10**6
        threading.Timer(0.1, os.kill, [os.getpid(), number]).start()
        rescue.start()

    with pytest.raises(KeyboardInterrupt):
        yield begin
    rescue.cancel()
    assert problem.delay[0], "The epoch went on after the signal."
    problem.delay[0] = 0


def test_a_run_without_workers_stops_and_resumes_to_the_same_arrays(tmp_path):
    problem, out = Delayed(), tmp_path / "run.zarr"
    options = {"schedule": [2, 1], "replicas": 2, "moves": 4_000_000, "workers": 0}
    with signalled_in_an_endless_epoch(problem, signal.SIGTERM) as begin:
        seisanneal.anneal(
            problem, out=out, callback=lambda epoch: epoch.number == 1 and begin(), **options
        )
    seen = []
    resumed = seisanneal.resume(out, problem=problem, callback=lambda e: seen.append(e.number))
    assert seen == [2]
    xr.testing.assert_equal(resumed.load(), seisanneal.anneal(problem, **options))


def test_a_run_in_threads_stops():
    problem, before = Delayed(), signal.signal(signal.SIGINT, signal.default_int_handler)
    annealer = Annealer(
        problem, AnnealingOptions(replicas=2, epochs=2, moves=4_000_000), InThreads(2)
    )
    ensemble = annealer.start()
    with signalled_in_an_endless_epoch(problem, signal.SIGINT) as begin:
        begin()
        next(annealer.epochs(ensemble))
    signal.signal(signal.SIGINT, before)
