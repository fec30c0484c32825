"""An ensemble that is larger than the driver's memory."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from toys import Well

import seisanneal
from seisanneal.ensemble import _states
from seisanneal.ensemble._annealer import Annealer
from seisanneal.ensemble._options import AnnealingOptions
from seisanneal.schedules import Given

LARGE = """
import re
from toys import Well
from seisanneal.ensemble._annealer import Annealer
from seisanneal.ensemble._options import AnnealingOptions

for replicas in (2, 1000):
    options = AnnealingOptions(replicas, epochs=2, moves=1, resample=True)
    states = Annealer(Well(2**16), options).run().states
    print(1024 * int(re.search("VmHWM:(.*)kB", open("/proc/self/status").read())[1]))
print(states.nbytes)
"""


@pytest.fixture
def tiny_parts(monkeypatch):
    return lambda: monkeypatch.setattr(_states, "PART_BYTES", 250)


@pytest.mark.parametrize(("sites", "replicas"), [(1, 40), (23, 2), (5, 7)])
def test_states_in_a_file_resume_to_the_bits_of_those_in_memory(
    sites, replicas, tiny_parts, tmp_path
):
    def halt(epoch):
        if epoch.number == 3:
            raise KeyboardInterrupt

    problem, out = Well(10, sites), tmp_path / "run.zarr"
    options = {"replicas": replicas, "epochs": 5, "budget": 20_000, "resample": True}
    expected = seisanneal.anneal(problem, **options)
    tiny_parts()
    assert not _states.blank_states((sites, replicas, 10), float).flags.owndata
    with pytest.raises(KeyboardInterrupt):
        seisanneal.anneal(problem, out=out, callback=halt, **options)
    xr.testing.assert_equal(seisanneal.resume(out, problem=problem), expected)


@pytest.mark.slow
def test_the_driver_holds_a_small_share_of_half_a_gigabyte_of_states():
    environment = os.environ | {"PYTHONPATH": str(Path(__file__).parents[1])}
    printed = subprocess.check_output([sys.executable, "-c", LARGE], env=environment)
    before, after, size = map(int, printed.split())
    assert after - before < size / 5 > 10**8


def test_memory_serves_where_the_temporary_folder_does_not(tiny_parts, monkeypatch, tmp_path):
    tiny_parts()
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "missing"))
    assert _states.blank_states((9, 9, 9), float).flags.owndata
    with pytest.raises(seisanneal.InputError, match="Set TMPDIR"):
        _states.blank_states((1, 1000, 10**12), float)


def test_a_first_state_of_whole_numbers_does_not_round_the_others():
    class Mixed(Well):
        compiled, drawn = False, 0

        def start(self, site, rng):
            Mixed.drawn += 1
            return np.zeros(10, int) if Mixed.drawn == 1 else np.full(10, 0.5)

    options = AnnealingOptions(replicas=4, schedule=Given([1]))
    np.testing.assert_array_equal(
        Annealer(Mixed(), options).start().states[0, :, 0], [0, 0.5, 0.5, 0.5]
    )
    assert Mixed.drawn == 4


def test_states_of_different_lengths_are_refused():
    class Growing(Well):
        compiled, drawn = False, 0

        def start(self, site, rng):
            Growing.drawn += 1
            return np.zeros(min(Growing.drawn, 2))

    with pytest.raises(seisanneal.ProblemError, match="1-D arrays of one length"):
        seisanneal.anneal(Growing(), schedule=[1, 1])
