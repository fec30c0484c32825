"""A run that is stopped anywhere goes on to the arrays of one that was not."""

import errno
import os
import signal
import subprocess
import sys
import time
from contextlib import ExitStack

import numpy as np
import pytest
import tomli_w
import xarray as xr
import zarr
from earths import layered_line, thin_beds, write_segy
from harms import copy_of, lose
from kills import StoppingWorkers, before_writing, copying, raising
from toys import SlowWell, Well

import seisanneal
from seisanneal import InputError
from seisanneal.io.store._records import stage_records
from seisanneal.methods._catalogue import JOBS

QUICK = {"replicas": 2, "epochs": 4, "moves": 30}
VELOCITY = QUICK | {"nv": 30, "vmin": 1400, "vmax": 3200}

# Moments of a velocity run: the file that is about to be put in place, and which time that is.
MOMENTS = {
    "in the scan": ("semblance/c", 2),
    "between a checkpoint's arrays and its record": ("status/checkpoint.backup", 2),
    "between a record's backup and the record": ("checkpoint/zarr.json", 2),
    "in the polish": ("work/vrms/c", 1),
    "in a group outside any stage": (".example_gathers.*/gather/c", 1),
    "in the stack": ("stack/c", 2),
    "before it is marked complete": ("zarr.json", None),
}

# A function that takes its time, but only in a process that has the variable SLOW.
SLOW_BOWL = """
import os, time
def bowl(x):
    time.sleep(0.02 * ("SLOW" in os.environ))
    return (x[0] - 2) ** 2
"""


@pytest.fixture(scope="module")
def gathers(tmp_path_factory):
    folder = tmp_path_factory.mktemp("short")
    return write_segy(folder / "line.sgy", layered_line(cmps=3, fold=16).gathers)


@pytest.fixture(scope="module")
def whole(gathers):
    """An undisturbed run. Beside it is a copy of its store as it was at each of the moments."""
    store = gathers.with_name("run.zarr")
    with ExitStack() as watching:
        for moment, (file, nth) in MOMENTS.items():
            copy = copying(store, store.with_stem(moment))
            pattern = f"/run.zarr/{file}"
            watching.enter_context(before_writing(pattern, copy, nth))
        return seisanneal.velocity(gathers, store, workers=0, **VELOCITY)


def stop(job, source, out, after=None, tasks=1, **settings):
    """Interrupt a job once it has done some tasks of the stage that follows `after`."""
    with pytest.raises(KeyboardInterrupt):
        job(source, out, scheduler=StoppingWorkers(out, after, tasks), **settings)
    return stage_records(out)


def halt_at(number):
    def callback(epoch):
        if epoch.number == number:
            raise KeyboardInterrupt

    return callback


@pytest.mark.parametrize("moment", MOMENTS)
def test_a_run_killed_anywhere_resumes_to_the_same_arrays(moment, whole, gathers):
    out = gathers.with_name(f"{moment}.zarr")
    assert xr.open_zarr(out).attrs["complete"] is False
    found = seisanneal.resume(out, workers=0)
    xr.testing.assert_equal(found, whole)
    assert found.attrs["notes"] == whole.attrs["notes"]
    trees = (xr.open_datatree(each.encoding["source"]) for each in (found, whole))
    xr.testing.assert_equal(*trees)


@pytest.mark.slow
def test_a_run_goes_on_with_dask_workers_and_what_they_write_is_checked(whole, gathers, tmp_path):
    out, late = tmp_path / "run.zarr", tmp_path / "late.zarr"
    records = stop(seisanneal.velocity, gathers, out, tasks=2, **VELOCITY)
    assert len(records["scan"]["results"]) == 1
    with before_writing("run.zarr/zarr.json", copying(out, late)):
        xr.testing.assert_equal(seisanneal.resume(out, workers=2), whole)
    lose(late / "stack/c/2/0")
    with pytest.warns(seisanneal.InputWarning, match="done again: stack"):
        xr.testing.assert_equal(seisanneal.resume(late, workers=0), whole)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
@pytest.mark.slow
def test_a_signal_checkpoints_and_says_how_to_go_on(number, tmp_path):
    (tmp_path / "slow.py").write_text(SLOW_BOWL)
    problem, out = f"{tmp_path}/slow.py:bowl", tmp_path / "my run.zarr"
    options = {
        "bounds": [[0, 5]],
        "replicas": 2,
        "epochs": 150,
        "moves": 5,
        "schedule": "geometric",
    }
    content = {"job": "anneal", "inputs": {"problem": problem}, "settings": options}
    out.with_suffix(".toml").write_text(tomli_w.dumps(content))
    job = [sys.executable, "-m", "seisanneal", "run", out.with_suffix(".toml")]
    slow = os.environ | {"SLOW": "1"}
    with subprocess.Popen(job, stderr=subprocess.PIPE, text=True, env=slow) as process:
        while not out.exists() or not stage_records(out).get("anneal"):
            assert process.poll() is None
            time.sleep(0.05)
        for second_writer in (
            lambda: seisanneal.resume(out),
            lambda: seisanneal.anneal(problem, out=out, overwrite=True, **options),
        ):
            with pytest.raises(InputError, match="another run is writing"):
                second_writer()
        process.send_signal(number)
        assert process.stderr.read().endswith(f"Go on with: seisanneal resume '{out}'\n")
    assert process.returncode == 128 + number
    assert seisanneal.status(out)["state"] == "interrupted"
    xr.testing.assert_equal(seisanneal.resume(out), seisanneal.anneal(problem, **options))


@pytest.mark.parametrize("file", ["states/c", "checkpoint.backup", "checkpoint/zarr.json"])
def test_a_full_disk_leaves_the_last_checkpoint_good(file, tmp_path):
    out, options = tmp_path / "run.zarr", {"epochs": 8, "moves": 20}
    with pytest.raises(KeyboardInterrupt):
        seisanneal.anneal(Well(), out=out, callback=halt_at(4), **options)
    full = raising(OSError(errno.ENOSPC, "No space left on device"))
    with before_writing(file, full, nth=None), pytest.raises(OSError, match="No space"):
        seisanneal.resume(out, problem=Well())
    assert stage_records(out)["anneal"]["epoch"] == 4
    assert seisanneal.status(out)["state"] == "failed"
    found = seisanneal.resume(out, problem=Well())
    xr.testing.assert_equal(found, seisanneal.anneal(Well(), **options))
    assert found.attrs["notes"] == []


def test_a_callback_that_exits_leaves_an_interrupted_run(tmp_path):
    with pytest.raises(SystemExit):
        seisanneal.anneal(Well(), out=tmp_path / "run.zarr", callback=sys.exit, moves=9)
    assert seisanneal.status(tmp_path / "run.zarr")["state"] == "interrupted"


def test_a_users_problem_must_be_given_again_and_unchanged(tmp_path):
    out = tmp_path / "run.zarr"
    with pytest.raises(KeyboardInterrupt):
        seisanneal.anneal(SlowWell(), out=out, callback=halt_at(3), epochs=6, moves=9)
    with pytest.raises(InputError, match=r"resume\(store, problem=...\)"):
        seisanneal.resume(out)
    with pytest.raises(InputError, match="has changed"):
        seisanneal.resume(out, problem=SlowWell(size=11))
    with pytest.raises(InputError, match="unfinished run"):
        seisanneal.anneal(SlowWell(), out=out)
    seen = []
    seisanneal.resume(out, problem=SlowWell(), callback=lambda epoch: seen.append(epoch.number))
    assert seen == [4, 5, 6]


@pytest.mark.parametrize(
    ("job", "after", "tasks", "stage"),
    [
        ("dix", "invert", 0, "blend"),
        ("spikes", None, 5, "anneal"),
        ("spikes", "anneal", 0, "finish"),
        ("pick", None, 8, "pareto"),
    ],
)
@pytest.mark.slow
def test_the_other_jobs_resume(job, after, tasks, stage, whole, tmp_path):
    role, source, options = {
        "dix": ("picks", whole[["vrms"]].isel(time=slice(None, None, 20)), {}),
        "spikes": ("section", thin_beds(2, noise=0.3)[0], {"wavelet": "ricker:40"} | QUICK),
        "pick": ("semblance", whole, {"method": "grid"} | QUICK),
    }[job]
    function, out = getattr(seisanneal, job), tmp_path / "run.zarr"
    assert list(stop(function, source, out, after, tasks, **options))[-1] == stage
    xr.testing.assert_equal(
        seisanneal.resume(out, workers=0, **{role: source}), function(source, workers=0, **options)
    )


def test_a_changed_file_is_refused_and_an_unfinished_store_is_no_input(line, tmp_path):
    file, out = write_segy(tmp_path / "line.sgy", line.gathers[:2]), tmp_path / "scan.zarr"
    stop(seisanneal.scan, file, out, nv=30)
    with pytest.raises(InputError, match="unfinished"):
        seisanneal.pick(out)
    write_segy(file, line.gathers[:2].copy(data=np.roll(line.gathers[:2].values, 1)))
    with pytest.raises(InputError, match="`gathers` has changed"):
        seisanneal.resume(out)


def test_a_setting_that_was_an_object_must_be_given_again(whole, tmp_path):
    scan, out = whole.encoding["source"], tmp_path / "run.zarr"
    options = {"guide": whole["vrms"]} | QUICK
    stop(seisanneal.pick, scan, out, tasks=4, **options)
    with pytest.raises(InputError, match=r"resume\(store, guide=...\)"):
        seisanneal.resume(out)
    with pytest.raises(InputError, match="`guide` has changed"):
        seisanneal.resume(out, guide=2 * whole["vrms"])
    found = seisanneal.resume(out, guide=whole["vrms"], workers=0)
    xr.testing.assert_equal(found, seisanneal.pick(scan, workers=0, **options))


@pytest.fixture(scope="module")
def stopped_in_stack(gathers):
    out = gathers.with_name("in-stack.zarr")
    assert list(stop(seisanneal.velocity, gathers, out, "smooth", 0, **VELOCITY))[-1] == "stack"
    return out


@pytest.mark.parametrize(
    ("changed", "redone"), [("polish", "polish, eta, smooth, stack"), ("carry", None)]
)
def test_a_changed_stage_is_redone_with_those_after_it(
    changed, redone, stopped_in_stack, whole, tmp_path, monkeypatch
):
    out = copy_of(stopped_in_stack, tmp_path / "run.zarr")
    before = stage_records(out)
    if redone:  # What the earlier method wrote must not reach the result.
        zarr.open_array(out / "work/vrms")[:] = zarr.open_array(out / "vrms")[:] = 1
    monkeypatch.setitem(JOBS["velocity"].stages, changed, 99)
    found = seisanneal.resume(out, workers=0)
    xr.testing.assert_equal(found, whole)
    notes = [note.split(": ")[-1] for note in found.attrs["notes"] if "done again" in note]
    assert notes == [f"{redone}."] * bool(redone)
    assert stage_records(out)["anneal"]["slot"] == before["anneal"]["slot"]


def test_a_run_in_other_blocks_starts_again(gathers, whole, tmp_path, monkeypatch):
    out = tmp_path / "run.zarr"
    with monkeypatch.context() as earlier_release:
        name = "seisanneal.methods.velocity.scan._stages.block_size"
        earlier_release.setattr(name, lambda *sizes: 2)
        stop(seisanneal.velocity, gathers, out, tasks=2, **VELOCITY)
    with pytest.warns(seisanneal.InputWarning, match="done again: scan"):
        xr.testing.assert_equal(seisanneal.resume(out, workers=0), whole)
    assert list(tmp_path.iterdir()) == [out]
