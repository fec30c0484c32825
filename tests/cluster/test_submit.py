"""Submitted runs, from the run file to the result: on a real Slurm, a stand-in SGE, and locally."""

import json
import os
import shutil
import subprocess
import tempfile
from pathlib import Path

import pytest
import tomli_w
import xarray as xr
from slurm import running_slurm, stand_in, wait_for

import seisanneal
from seisanneal import InputWarning
from seisanneal.cluster.queues._kinds import queue_for
from seisanneal.cluster.workers._isolation import python_path
from seisanneal.io.store._status import read_status

pytestmark = pytest.mark.slow


class SubmittedRun:
    """A small run that can be paused, in a folder whose name is hard on a shell."""

    def __init__(self, parent):
        self._signals, folder = parent, parent / "it's $(touch oops) `a` 50% line"
        folder.mkdir()
        self.file, self.out, self.jobs = (folder / f"run.{end}" for end in ("toml", "zarr", "jobs"))
        self.content = {
            "job": "anneal",
            "inputs": {"problem": f"{Path(__file__).with_name('paused_well.py')}:PausedWell"},
            "settings": {"epochs": 12, "moves": 9, "parameters": {"folder": str(parent)}},
        }

    def write(self, **cluster):
        cluster = {"kind": "slurm", "workers": 1, "host": "127.0.0.1"} | cluster
        self.file.write_text(tomli_w.dumps(self.content | {"cluster": cluster}))
        return self.file

    @property
    def calls(self):
        """How often the energy has been evaluated, by all processes."""
        return (self._signals / "calls").stat().st_size

    def pause_after(self, calls):
        (self._signals / "limit").write_text("." * calls)

    def wait_for_pause(self):
        """Wait until a process is paused that was not paused before this call."""
        for file in self._signals.glob("*.pid"):
            file.unlink()

        def is_paused():
            assert read_status(self.out)["state"] != "failed", read_status(self.out)
            return any(self._signals.glob("*.pid"))

        wait_for(is_paused)

    def go_on(self):
        self.pause_after(10**5)  # far more than a run makes

    def record(self, name):
        return json.loads((self.jobs / f"{name}.json").read_text())

    def result(self):
        wait_for(lambda: read_status(self.out)["state"] in ("complete", "failed"))
        assert read_status(self.out)["state"] == "complete", read_status(self.out)
        return xr.open_zarr(self.out)


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", python_path()["PYTHONPATH"])
    return SubmittedRun(tmp_path)


@pytest.fixture(scope="module")
def undisturbed(tmp_path_factory):
    """The same run in this process."""
    run = SubmittedRun(tmp_path_factory.mktemp("undisturbed"))
    seisanneal.run(run.write(kind="local", workers=0))
    return run


@pytest.fixture(scope="module")
def slurm_environment(program):
    for name in ("slurmctld", "munged", "unshare", "ip"):
        program(name)
    if os.geteuid():
        (pytest.fail if os.environ.get("CI") else pytest.skip)("only root can start Slurm")
    with tempfile.TemporaryDirectory() as folder:
        Path(folder).chmod(0o755)
        with running_slurm(Path(folder)) as environment:
            yield environment


@pytest.fixture
def slurm(slurm_environment, monkeypatch):
    """A function that runs a command of the test's Slurm. The test must leave its queue empty."""
    for name, value in slurm_environment.items():
        monkeypatch.setenv(name, value)

    def output(*command):
        options = {"env": os.environ | slurm_environment, "text": True}
        return subprocess.check_output(command, **options)

    yield output
    wait_for(lambda: not output("squeue", "-h"))


def test_a_run_outlives_a_cancelled_worker_and_then_its_wall_time(slurm, run, undisturbed, command):
    """Slurm checks wall times every 30 s, so the worker is replaced while that clock runs."""
    run.pause_after(undisturbed.calls // 3)
    job = seisanneal.submit(run.write(tls=True, walltime="01:00:00", margin=600))
    assert "already at work" in command("submit", run.file)[2]
    run.wait_for_pause()
    assert run.record("scheduler")["address"].startswith("tls://127.0.0.1")

    first = run.record("workers")
    slurm("scancel", "--signal=KILL", *first)
    wait_for(lambda: not set(first) & set(run.record("workers")))
    run.pause_after(undisturbed.calls * 2 // 3)
    run.wait_for_pause()

    slurm("scontrol", "update", f"JobId={job}", "TimeLimit=5")  # Slurm itself sends the signal.
    wait_for(lambda: run.record("submission")["requeues"] == 1)
    calls_before = run.calls
    run.go_on()
    xr.testing.assert_equal(run.result(), undisturbed.result())
    assert run.calls - calls_before < undisturbed.calls * 2 / 3  # It went on from a checkpoint.
    assert run.record("submission")["requeues"] == 1
    assert "queued again" in (run.jobs / f"slurm-{job}.out").read_text()
    assert not list(run.out.parent.parent.rglob("oops"))


def test_one_allocation_is_cancelled_and_submitted_again(slurm, run, undisturbed, command):
    run.pause_after(undisturbed.calls // 2)
    seisanneal.submit(run.write(allocation=True, workers=2, cores=2))
    run.wait_for_pause()
    assert len(slurm("squeue", "-h").splitlines()) == 1
    assert "in_queue" in command("status", run.out)[1]
    assert command("cancel", run.out)[0] == 0
    wait_for(lambda: not slurm("squeue", "-h"))
    assert read_status(run.out)["state"] == "interrupted"
    run.go_on()
    seisanneal.submit(run.write(allocation=True))
    xr.testing.assert_equal(run.result(), undisturbed.result())


def test_a_rejection_shows_the_schedulers_words_and_leaves_no_result(slurm, run, command):
    status, _, errors = command("submit", run.write(queue="nowhere"))
    assert status == 1
    assert "invalid partition specified: nowhere" in errors
    assert not run.out.exists()


@pytest.mark.parametrize(
    ("memory", "walltime"),
    [("8G", "1-12:00"), ("1500m", "90"), (2500, "12:30"), ("2g", "2-3"), ("3gb", "1-02:03:04")],
)
def test_slurm_is_asked_for_what_its_own_options_would_ask(
    memory, walltime, slurm, run, monkeypatch, tmp_path
):
    own = ["--hold", f"--mem={memory}", f"--time={walltime}", f"--chdir={tmp_path}", "--wrap=true"]
    direct = slurm("sbatch", "--parsable", *own).strip()
    monkeypatch.setenv("SBATCH_TIMELIMIT", "7")  # sbatch would let these override the script.
    monkeypatch.setenv("SBATCH_MEM_PER_NODE", "7M")
    job = seisanneal.submit(run.write(driver_memory=memory, walltime=walltime, directives=["-H"]))
    ours, theirs = (slurm("squeue", "-h", "-j", each, "-o", "%m %l") for each in (job, direct))
    slurm("scancel", job, direct)
    assert ours == theirs != ""


def test_a_job_that_slurm_will_never_start_has_failed_and_is_cancelled(slurm, run, tmp_path):
    other = slurm("sbatch", "--parsable", "--hold", f"--chdir={tmp_path}", "--wrap=true").strip()
    seisanneal.submit(run.write(directives=[f"--dependency=afterok:{other}"]))
    assert seisanneal.status(run.out)["state"] == "queued"
    slurm("scancel", other)
    wait_for(lambda: seisanneal.status(run.out)["state"] == "failed")
    message = seisanneal.status(run.out)["message"]
    assert message.startswith("Its job cannot start: pending (DependencyNeverSatisfied).")
    seisanneal.cancel(run.out)
    assert not slurm("squeue", "-h")


def test_timeouts_of_sbatch_and_a_users_filters_cost_no_job_and_add_none(
    slurm, run, line_file, analysed, command, caplog, tmp_path, monkeypatch
):
    """Every sbatch reaches Slurm, but the first two seem to time out. Workers are held at first."""
    timeout = "sbatch: error: Batch job submission failed: Socket timed out on send/recv operation"
    stand_in(tmp_path, "squeue", 'echo "$*" >>asked', f'exec {shutil.which("squeue")} "$@"')
    stand_in(
        tmp_path,
        "sbatch",
        "test -e jobs && hold=--hold",
        f'(cd "$OLDPWD" && {shutil.which("sbatch")} $hold "$@") >>jobs',
        f"test $(wc -l <jobs) -gt 2 && tail -n 1 jobs || {{ echo {timeout} >&2; exit 1; }}",
    )
    run.content = {"job": "velocity", "inputs": {"gathers": str(line_file)}}
    filters = {"STATES": "RUNNING", "PARTITION": "other", "NAMES": "mine", "FORMAT2": "name"}
    with monkeypatch.context() as user:
        user.setenv("PATH", str(tmp_path), prepend=os.pathsep)
        for name, value in filters.items():
            user.setenv(f"SQUEUE_{name}", value)
        output = command("submit", run.write(workers=2))[1]
    assert "Trying again" in caplog.text
    wait_for(lambda: "2 pending (JobHeldUser)" in read_status(run.out).get("waiting", ""))
    driver, *workers = (tmp_path / "jobs").read_text().split()
    assert output.startswith(f"Submitted job {driver}.")
    assert (tmp_path / "asked").read_text().endswith(f"--jobs={','.join(workers)}\n")
    slurm("scontrol", "release", workers[0])
    xr.testing.assert_equal(run.result(), analysed)
    assert len((tmp_path / "jobs").read_text().split()) == 3
    log = (run.jobs / f"slurm-{driver}.out").read_text()
    assert "Waiting for slurm to start a worker job" in log


def test_sge_runs_a_job_of_one_slot_for_each_worker(run, undisturbed, tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path), prepend=os.pathsep)
    start = ["cat >$$.job", "bash $$.job >$$.out 2>&1 </dev/null &", "echo $! | tee -a ids"]
    stand_in(tmp_path, "qsub", *start)
    stand_in(tmp_path, "qstat", "grep -qs . /proc/$2/cmdline || echo Following jobs do not exist")
    stand_in(tmp_path, "qdel", 'kill "$@"')
    with pytest.warns(InputWarning, match="-pe smp 2"):
        seisanneal.submit(run.write(kind="sge", workers=2, cores=2))
    try:
        xr.testing.assert_equal(run.result(), undisturbed.result())
    finally:
        seisanneal.cancel(run.out)
        queue, jobs = queue_for("sge", run.jobs / "driver.sh"), (tmp_path / "ids").read_text()
        wait_for(lambda: not any(queue.state(job).active for job in jobs.split()))
    scripts = [file.read_text() for file in tmp_path.glob("*.job")]
    assert sorted("--nworkers=1 " in script for script in scripts) == [False, True, True]


def test_a_local_submission_runs_in_the_background(run, undisturbed):
    seisanneal.submit(run.write(kind="local", workers=0))
    xr.testing.assert_equal(run.result(), undisturbed.result())
