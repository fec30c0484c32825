import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest
import tomli_w
import xarray as xr
from slurm import running_slurm, stand_in, wait_for

import seisanneal
from seisanneal import SeisannealError
from seisanneal.cluster.queues._queue import QUEUES
from seisanneal.io.store._status import read_status

pytestmark = pytest.mark.slow

SLOW = {"epochs": 50, "moves": 1200}


@pytest.fixture(scope="module")
def slurm(program):
    for name in ("slurmctld", "munged", "unshare", "ip"):
        program(name)
    if os.geteuid():
        (pytest.fail if os.environ.get("CI") else pytest.skip)("only root can start Slurm")
    with tempfile.TemporaryDirectory() as folder:
        Path(folder).chmod(0o755)
        with running_slurm(Path(folder)) as run:
            yield run


@pytest.fixture(scope="module")
def expected(line_file):
    return seisanneal.velocity(line_file, workers=0, **SLOW)


@pytest.fixture
def run_file(line_file, tmp_path):
    """Makes a run file, and names its result, in a folder whose name is hard on a shell."""
    folder = tmp_path / "it's $(touch oops) `a` 50% line"
    folder.mkdir()

    def make(settings=SLOW, **cluster):
        cluster = {"kind": "slurm", "workers": 2, "host": "127.0.0.1"} | cluster
        content = {"job": "velocity", "inputs": {"gathers": str(line_file)}, "settings": settings}
        (folder / "run.toml").write_text(tomli_w.dumps(content | {"cluster": cluster}))
        return folder / "run.toml", folder / "run.zarr"

    return make


def through(slurm, *arguments):
    return slurm(sys.executable, "-m", "seisanneal", *arguments)


def status(out):
    return read_status(out)


def annealing(out):
    assert status(out)["state"] != "failed", status(out)
    return status(out).get("stage") == "anneal" and status(out)["done"] >= 2


def finished(out):
    assert wait_for(lambda: {status(out)["state"]} & {"complete", "failed"}) == {"complete"}, (
        status(out)
    )
    return xr.open_zarr(out)


def test_a_cancelled_worker_is_replaced_and_the_arrays_are_those_of_a_local_run(
    slurm, run_file, expected
):
    file, out = run_file(tls=True)
    assert through(slurm, "submit", file).returncode == 0
    assert "already at work" in through(slurm, "submit", file).stderr
    wait_for(lambda: annealing(out))
    folder = out.with_suffix(".jobs")
    assert json.loads((folder / "scheduler.json").read_text())["address"].startswith(
        "tls://127.0.0.1"
    )
    first = json.loads((folder / "workers.json").read_text())
    slurm("scancel", "--signal=KILL", *first)
    xr.testing.assert_equal(finished(out), expected)
    assert not set(first) & set(json.loads((folder / "workers.json").read_text()))
    wait_for(lambda: not slurm("squeue", "-h").stdout)
    assert not list(out.parent.parent.rglob("oops"))


def test_the_wall_time_signal_requeues_the_run(slurm, run_file, expected):
    """Slurm itself sends it. Its clock ticks slowly, so the job is moved to its end."""
    file, out = run_file(walltime="01:00:00", margin=600)
    job = through(slurm, "submit", file).stdout.split()[2].rstrip(".")
    wait_for(lambda: annealing(out))
    workers = json.loads((out.with_suffix(".jobs") / "workers.json").read_text())
    slurm("scancel", "--signal=STOP", "--full", *workers)
    assert slurm("scontrol", "update", f"JobId={job}", "TimeLimit=5").returncode == 0
    xr.testing.assert_equal(finished(out), expected)
    assert json.loads((out.with_suffix(".jobs") / "submission.json").read_text())["requeues"] == 1
    assert "queued again" in (out.with_suffix(".jobs") / f"slurm-{job}.out").read_text()


def test_one_allocation_is_cancelled_and_submitted_again(slurm, run_file, expected):
    file, out = run_file(allocation=True, cores=2)
    through(slurm, "submit", file)
    wait_for(lambda: annealing(out))
    assert len(slurm("squeue", "-h").stdout.splitlines()) == 1
    assert "in_queue" in through(slurm, "status", out).stdout
    through(slurm, "cancel", out)
    wait_for(lambda: not slurm("squeue", "-h").stdout)
    assert status(out)["state"] in ("interrupted", "complete")
    through(slurm, "submit", file)
    xr.testing.assert_equal(finished(out), expected)


def test_a_rejection_shows_the_schedulers_words_and_leaves_no_result(slurm, run_file):
    file, out = run_file(queue="nowhere")
    done = through(slurm, "submit", file)
    assert done.returncode == 1
    assert "invalid partition specified: nowhere" in done.stderr
    assert not out.exists()


def test_timeouts_of_sbatch_and_a_users_filters_cost_no_job_and_add_none(
    slurm, run_file, analysed, program, tmp_path
):
    """Every sbatch reaches Slurm, but the first two seem to time out. Workers are held at first."""
    timeout = "sbatch: error: Batch job submission failed: Socket timed out on send/recv operation"
    stand_in(tmp_path, "squeue", 'echo "$*" >>asked', f'exec {program("squeue")} "$@"')
    stand_in(
        tmp_path,
        "sbatch",
        "test -e jobs && hold=--hold",
        f'(cd "$OLDPWD" && {program("sbatch")} $hold "$@") >>jobs',
        f"test $(wc -l <jobs) -gt 2 && tail -n 1 jobs || {{ echo {timeout} >&2; exit 1; }}",
    )
    user = ["env", f"PATH={tmp_path}:{os.environ['PATH']}", "SQUEUE_STATES=RUNNING"]
    user += ["SQUEUE_PARTITION=other", "SQUEUE_NAMES=mine", "SQUEUE_FORMAT2=name"]
    file, out = run_file({})
    done = slurm(*user, sys.executable, "-m", "seisanneal", "submit", file)
    assert "Trying again" in done.stderr
    wait_for(lambda: "2 pending (JobHeldUser)" in status(out).get("waiting", ""))
    driver, *workers = (tmp_path / "jobs").read_text().split()
    assert done.stdout.startswith(f"Submitted job {driver}.")
    assert (tmp_path / "asked").read_text().endswith(f"--jobs={','.join(workers)}\n")
    slurm("scontrol", "release", ",".join(workers))
    xr.testing.assert_equal(finished(out), analysed)
    assert len((tmp_path / "jobs").read_text().split()) == 3
    log = (out.with_suffix(".jobs") / f"slurm-{driver}.out").read_text()
    assert "Waiting for slurm to start a worker job" in log
    wait_for(lambda: not slurm("squeue", "-h").stdout)


def test_a_local_submission_runs_in_the_background(run_file, analysed):
    file, out = run_file({}, kind="local", workers=0)
    seisanneal.submit(file)
    xr.testing.assert_equal(finished(out), analysed)


@pytest.mark.parametrize(
    ("kind", "directives", "memory"),
    [
        ("slurm", ["#SBATCH -p long", "#SBATCH -A geo", "#SBATCH -t 26:30:00", "=4"], "--mem="),
        ("pbs", ["#PBS -q long", "#PBS -A geo", "walltime=26:30:00", "ncpus=4"], ":mem="),
        ("sge", ["#$ -q long", "#$ -P geo", "h_rt=26:30:00"], None),
        ("lsf", ["#BSUB -q long", '#BSUB -P "geo"', "#BSUB -W 26:30", "#BSUB -n 4"], "#BSUB -M"),
    ],
)
def test_the_scripts_of_each_scheduler(kind, directives, memory, run_file, command):
    site = {
        "queue": "long",
        "account": "geo",
        "walltime": "1-02:30:00",
        "cores": 4,
        "prologue": ["LOADED=yes"],
    }
    file, out = run_file(kind=kind, python="/bin/echo", **site)
    status, scripts, _ = command("submit", file, "--dry-run")
    assert (status, out.exists()) == (0, False)
    worker = scripts.split("# worker.sh\n")[1]
    assert all(directive in worker for directive in directives)
    out.with_suffix(".jobs").mkdir()
    ran = subprocess.run(
        ["bash"],
        input=worker.replace("exec ", 'exec /bin/echo "$LOADED" "$PWD" '),
        capture_output=True,
        text=True,
    )
    assert ran.stdout.startswith(f"yes {out.with_suffix('.jobs')} /bin/echo -m distributed")
    if memory:
        assert memory in worker
        assert (
            memory
            not in command("submit", run_file(kind=kind, memory_directive=False)[0], "--dry-run")[1]
        )


@pytest.mark.parametrize(
    ("kind", "answer", "job"),
    [
        ("pbs", "4711.head.site", "4711.head.site"),
        ("sge", "4711", "4711"),
        ("lsf", "Job <4711> is submitted to queue <q2>.", "4711"),
    ],
)
def test_the_answers_of_the_other_schedulers(kind, answer, job, tmp_path, monkeypatch):
    queue, script = QUEUES[kind], tmp_path / "job.sh"
    script.touch()
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(SeisannealError, match="not on PATH"):
        queue.submit(script)
    (tmp_path / queue.submit_command[0]).write_text(
        f"#!/bin/sh\necho 'Welcome to cluster 9'\necho '{answer}'"
    )
    (tmp_path / queue.submit_command[0]).chmod(0o755)
    assert queue.submit(script) == job
