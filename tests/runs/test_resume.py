import errno
import signal
import subprocess
import sys
import time

import numpy as np
import pytest
import xarray as xr
import zarr
from earths import thin_beds, write_segy
from toys import SlowWell, Well

import seisanneal
from seisanneal import InputError
from seisanneal.io.store import _checkpoints
from seisanneal.methods._catalogue import JOBS
from seisanneal.runs import _run

# Runs the command, and dies by SIGKILL at the n-th call of a function. It checkpoints every step.
DOOMED = """
import importlib, itertools, os, sys
from seisanneal.cli._main import main
from seisanneal.runs import _run
_run._LEAST_INTERVAL, _run._CHECKPOINT_SHARE = 0, 1e9
module, name, fatal = importlib.import_module(sys.argv[1]), sys.argv[2], int(sys.argv[3])
function, calls = getattr(module, name), itertools.count(1)
def doomed(*arguments):
    if next(calls) == fatal:
        os.kill(os.getpid(), 9)
    return function(*arguments)
setattr(module, name, doomed)
main(sys.argv[4:])
"""


def halt_at(number):
    def callback(epoch):
        if epoch.number == number:
            raise KeyboardInterrupt

    return callback


@pytest.mark.parametrize(
    ("module", "function", "call"),
    [
        ("methods.velocity.scan._stages", "semblance", 6),
        ("ensemble._annealer", "measure", 9),
        ("io.store._checkpoints", "_flush", 60),
        ("io.store._checkpoints", "_remove_slots", 17),
        ("methods.velocity.refinement._layer_fit", "fit_layers", 7),
        ("gathers._stack", "mean_of_live", 5),
        ("io.store._store", "consolidate", 2),
    ],
)
@pytest.mark.slow
def test_a_run_killed_anywhere_resumes_to_the_same_arrays(
    module, function, call, line_file, analysed, tmp_path
):
    out = tmp_path / "run.zarr"
    job = ["velocity", line_file, out, "--workers", "0"]
    done = subprocess.run(
        [sys.executable, "-c", DOOMED, f"seisanneal.{module}", function, str(call), *job]
    )
    assert done.returncode == -signal.SIGKILL
    assert xr.open_zarr(out).attrs["complete"] is False
    xr.testing.assert_equal(seisanneal.resume(out, workers=0), analysed)
    histories = (xr.open_zarr(r, group="history") for r in (out, analysed.encoding["source"]))
    xr.testing.assert_equal(*histories)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
@pytest.mark.slow
def test_a_signal_checkpoints_and_says_how_to_go_on(number, line_file, tmp_path):
    out, options = tmp_path / "my run.zarr", {"epochs": 40, "moves": 1500}
    job = [
        sys.executable,
        "-m",
        "seisanneal",
        "velocity",
        line_file,
        out,
        "--epochs=40",
        "--moves=1500",
    ]
    with subprocess.Popen(job, stderr=subprocess.PIPE, text=True) as process:
        while not out.exists() or not _checkpoints.stage_records(out).get("anneal"):
            assert process.poll() is None
            time.sleep(0.05)
        for second_writer in (
            lambda: seisanneal.resume(out),
            lambda: seisanneal.scan(line_file, out, overwrite=True),
        ):
            with pytest.raises(InputError, match="another run is writing"):
                second_writer()
        process.send_signal(number)
        assert process.stderr.read().endswith(f"Go on with: seisanneal resume '{out}'\n")
    assert process.returncode == 128 + number
    assert seisanneal.status(out)["state"] == "interrupted"
    xr.testing.assert_equal(
        seisanneal.resume(out, workers=2), seisanneal.velocity(line_file, workers=2, **options)
    )


@pytest.mark.slow
def test_a_full_disk_leaves_the_last_checkpoint_good(tmp_path, monkeypatch):
    out, options = tmp_path / "run.zarr", {"epochs": 8, "moves": 20}

    def full(path):
        raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(_run, "_LEAST_INTERVAL", 0)
        patch.setattr(_run, "_CHECKPOINT_SHARE", 1e9)
        fill = lambda epoch: epoch.number == 5 and patch.setattr(_checkpoints, "_flush", full)  # noqa: E731
        with pytest.raises(OSError, match="No space"):
            seisanneal.anneal(Well(), out=out, callback=fill, **options)
    assert _checkpoints.stage_records(out)["anneal"]["epoch"] == 4
    assert seisanneal.status(out)["state"] == "failed"
    xr.testing.assert_equal(
        seisanneal.resume(out, problem=Well()), seisanneal.anneal(Well(), **options)
    )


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


@pytest.fixture
def stop_in(monkeypatch):
    """Interrupt the next run after the first step of a stage."""

    def arrange(stage):
        pause = _run.Run._pause

        def halt(run, save):
            pause(run, save)
            if list(_checkpoints.stage_records(run.path))[-1:] == [stage]:
                monkeypatch.undo()
                raise KeyboardInterrupt

        monkeypatch.setattr(_run, "_LEAST_INTERVAL", 0)
        monkeypatch.setattr(_run, "_CHECKPOINT_SHARE", 1e9)
        monkeypatch.setattr(_run.Run, "_pause", halt)

    return arrange


@pytest.mark.parametrize(
    ("job", "stage"),
    [("dix", "blend"), ("spikes", "anneal"), ("spikes", "finish"), ("pick", "pareto")],
)
@pytest.mark.slow
def test_the_other_jobs_resume(job, stage, analysed, stop_in, tmp_path):
    source, options = {
        "dix": (analysed, {}),
        "spikes": (thin_beds(noise=0.3)[0], {"wavelet": "ricker:40", "epochs": 6}),
        "pick": (analysed, {"method": "grid", "epochs": 4, "moves": 300}),
    }[job]
    function, out = getattr(seisanneal, job), tmp_path / "run.zarr"
    stop_in(stage)
    with pytest.raises(KeyboardInterrupt):
        function(source, out, workers=0, **options)
    role = {"dix": "picks", "spikes": "section", "pick": "semblance"}[job]
    xr.testing.assert_equal(
        seisanneal.resume(out, workers=0, **{role: source}), function(source, workers=0, **options)
    )


def test_a_changed_file_is_refused_and_an_unfinished_store_is_no_input(line, stop_in, tmp_path):
    file, out = write_segy(tmp_path / "line.sgy", line.gathers), tmp_path / "scan.zarr"
    stop_in("scan")
    with pytest.raises(KeyboardInterrupt):
        seisanneal.scan(file, out, workers=0)
    with pytest.raises(InputError, match="unfinished"):
        seisanneal.pick(out)
    write_segy(file, line.gathers.copy(data=np.roll(line.gathers.values, 1)))
    with pytest.raises(InputError, match="`gathers` has changed"):
        seisanneal.resume(out)


@pytest.mark.slow
def test_a_setting_that_was_an_object_must_be_given_again(analysed, stop_in, tmp_path):
    scan, out = analysed.encoding["source"], tmp_path / "run.zarr"
    options = {"guide": analysed["vrms"], "epochs": 4, "workers": 0}
    stop_in("anneal")
    with pytest.raises(KeyboardInterrupt):
        seisanneal.pick(scan, out, **options)
    with pytest.raises(InputError, match=r"resume\(store, guide=...\)"):
        seisanneal.resume(out)
    with pytest.raises(InputError, match="`guide` has changed"):
        seisanneal.resume(out, guide=2 * analysed["vrms"])
    found = seisanneal.resume(out, guide=analysed["vrms"], workers=0)
    xr.testing.assert_equal(found, seisanneal.pick(scan, **options))


@pytest.mark.parametrize(
    ("changed", "redone"), [("polish", "polish, eta, smooth"), ("stack", None)]
)
@pytest.mark.slow
def test_a_changed_stage_is_redone_with_those_after_it(
    changed, redone, line_file, analysed, stop_in, tmp_path, monkeypatch
):
    out = tmp_path / "run.zarr"
    stop_in("smooth")
    with pytest.raises(KeyboardInterrupt):
        seisanneal.velocity(line_file, out, workers=0)
    before = _checkpoints.stage_records(out)
    if redone:  # What the earlier method wrote must not reach the result.
        zarr.open_array(out / "work/vrms")[:] = zarr.open_array(out / "vrms")[:] = 1
    monkeypatch.setitem(JOBS["velocity"].stages, changed, 99)
    found = seisanneal.resume(out, workers=0)
    xr.testing.assert_equal(found, analysed)
    assert [note.split(": ")[-1] for note in found.attrs["notes"]] == [f"{redone}."] * bool(redone)
    assert _checkpoints.stage_records(out)["anneal"] == before["anneal"]


@pytest.mark.slow
def test_a_run_in_other_blocks_starts_again(line_file, analysed, stop_in, tmp_path, monkeypatch):
    out = tmp_path / "run.zarr"
    stop_in("scan")
    monkeypatch.setattr("seisanneal.methods.velocity.scan._stages.block_size", lambda *sizes: 4)
    with pytest.raises(KeyboardInterrupt):
        seisanneal.velocity(line_file, out, workers=0)
    with pytest.warns(seisanneal.InputWarning, match="done again: scan"):
        xr.testing.assert_equal(seisanneal.resume(out, workers=0), analysed)
    assert list(tmp_path.iterdir()) == [out]
