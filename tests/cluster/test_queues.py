"""Queues that fail or are not at hand, played by shell scripts."""

import os
import signal
import subprocess
import sys
from types import SimpleNamespace

import pytest
import tomli_w
import xarray as xr
from slurm import stand_in, wait_for

import seisanneal
from seisanneal import InputWarning, SeisannealError
from seisanneal.cluster._settings import ClusterSettings
from seisanneal.cluster.batch import _worker_jobs
from seisanneal.cluster.batch._scripts import worker_script
from seisanneal.cluster.queues import _retry
from seisanneal.cluster.queues._queue import QUEUES

FAILED = "sbatch: error: Batch job submission failed: "
TIMEOUT = FAILED + "Socket timed out on send/recv operation"
POLICY = (
    FAILED + "Job violates accounting/QOS policy (job submit limit, user's size and/or time limits)"
)
LIMIT = f"sbatch: error: QOSMaxSubmitJobPerUserLimit\n{POLICY}"


class PlayedSlurm:
    """The n-th call of sbatch makes job n. The file `jobs` is what squeue answers."""

    def __init__(self, folder):
        self._folder, self.script = folder, folder / "worker.sh"
        for file in (self.script, folder / "jobs", folder / "calls"):
            file.touch()
        log = 'echo "${0##*/} $*" >>calls'
        stand_in(folder, "scancel", log)
        stand_in(folder, "squeue", log, "test ! -e down && cat jobs")
        stand_in(
            folder,
            "sbatch",
            log,
            "n=$(grep -c ^sbatch calls)",
            "test -e late && cat late >>jobs && rm late",
            'case $(cat fate$n 2>/dev/null) in lost) ;; late) echo "$n|PENDING|$2" >late ;;',
            '*) echo "$n|PENDING|$2" >>jobs ;; esac',
            "test ! -e error$n && echo $n || { cat error$n >&2; exit 1; }",
        )

    def fail(self, call, words, fate="lost"):
        """The job is `lost`, `taken` all the same, or `late`: taken during the next call."""
        (self._folder / f"error{call}").write_text(words)
        (self._folder / f"fate{call}").write_text(fate)

    def calls(self, command):
        lines = (self._folder / "calls").read_text().splitlines()
        return [line for line in lines if line.startswith(command)]


@pytest.fixture
def played(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", f"{tmp_path}{os.pathsep}{os.environ['PATH']}")
    return PlayedSlurm(tmp_path)


@pytest.fixture
def clock(monkeypatch):
    """It moves only when told to, or by a sleep."""
    clock = SimpleNamespace(now=0.0, slept=[], monotonic=lambda: clock.now)
    clock.sleep = lambda seconds: clock.slept.append(seconds)
    for module in (_worker_jobs, _retry):
        monkeypatch.setattr(module, "time", clock)
    return clock


def submit(played):
    return _retry.submit_with_retries(QUEUES["slurm"], played.script)


def crew_of(played, workers):
    roll = SimpleNamespace(present=0, arrivals=0, departures=0)
    return _worker_jobs.WorkerJobs(
        ClusterSettings(kind="slurm", workers=workers), played.script, roll
    ), roll


def replace_lost_workers(crew, clock, seconds):
    for _ in range(seconds):
        crew.replace_lost_workers()
        clock.now += 1


def test_passing_failures_are_waited_out_for_longer_and_longer(played, clock):
    for call, words in enumerate([TIMEOUT, LIMIT, POLICY], 1):
        played.fail(call, words)
    assert submit(played) == "4"
    assert clock.slept == [2, 4, 8]


def test_a_job_that_was_taken_after_all_is_not_submitted_again(played, clock, tmp_path):
    played.fail(1, TIMEOUT, "taken")
    (tmp_path / "down").touch()

    def sleep(seconds):
        if seconds > 4:
            (tmp_path / "down").unlink()

    clock.sleep = sleep
    assert submit(played) == "1"
    assert (len(played.calls("sbatch")), len(played.calls("squeue"))) == (1, 3)


def test_a_job_that_turns_up_late_is_cancelled(played, clock):
    played.fail(1, TIMEOUT, "late")
    assert submit(played) == "2"
    assert played.calls("scancel") == ["scancel 1"]


@pytest.mark.slow
def test_ctrl_c_in_a_pause_withdraws_the_job_and_the_store(played, line_file, tmp_path):
    played.fail(1, TIMEOUT, "taken")
    (tmp_path / "down").touch()
    content = {"job": "scan", "inputs": {"gathers": str(line_file)}}
    content["cluster"] = {"kind": "slurm", "workers": 1, "host": "127.0.0.1"}
    (tmp_path / "run.toml").write_text(tomli_w.dumps(content))
    with subprocess.Popen(
        [sys.executable, "-m", "seisanneal", "submit", tmp_path / "run.toml"],
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        wait_for(lambda: played.calls("squeue"))
        process.send_signal(signal.SIGSTOP)
        (tmp_path / "down").unlink()
        process.send_signal(signal.SIGINT)
        process.send_signal(signal.SIGCONT)
    assert process.returncode == 128 + signal.SIGINT
    assert played.calls("scancel") == ["scancel 1"]
    assert not (tmp_path / "run.zarr").exists()


def test_a_users_comment_is_left_alone(played):
    played.script.write_text("#SBATCH --comment=grant-7\n")
    submit(played)
    assert "--comment" not in played.calls("sbatch")[0]


@pytest.mark.parametrize(
    "words",
    [FAILED + "Invalid account", f"sbatch: error: QOSMaxWallDurationPerJobLimit\n{POLICY}"],
)
def test_a_rejection_fails_at_once(words, played, clock):
    played.fail(1, words)
    with pytest.raises(SeisannealError) as refusal:
        submit(played)
    assert (str(refusal.value), clock.slept) == (f"sbatch refused the job:\n{words}", [])


def test_a_queue_that_stays_busy_is_given_up(played, clock):
    for call in range(1, 30):
        played.fail(call, LIMIT)
    with pytest.raises(SeisannealError, match=r"in 9 tries:\n.*QOSMaxSubmit"):
        submit(played)
    with pytest.raises(SeisannealError, match=r"in 20 tries:\n.*QOSMaxSubmit"):
        replace_lost_workers(crew_of(played, 1)[0], clock, 3600)


def test_a_run_goes_on_with_the_jobs_that_a_limit_allows(played, clock):
    for call in range(2, 30):
        played.fail(call, LIMIT)
    crew, _ = crew_of(played, 3)
    replace_lost_workers(crew, clock, 600)
    assert "2 not taken yet (sbatch: error: QOSMaxSubmit" in crew.waiting_for()
    replace_lost_workers(crew, clock, 3600)
    crew.cancel_all()
    assert played.calls("scancel") == ["scancel 1 30 31"]


def test_the_queue_is_asked_once_for_all_jobs_and_less_and_less_often(played, clock, tmp_path):
    crew, roll = crew_of(played, 3)
    replace_lost_workers(crew, clock, 600)  # at 5, 15, 35, 75, 155, 275, 395 and 515 s
    assert [call.split()[-1] for call in played.calls("squeue")] == ["--jobs=1,2,3"] * 8
    roll.present = roll.arrivals = 3
    replace_lost_workers(crew, clock, 600)
    assert len(played.calls("squeue")) == 8
    roll.present, roll.departures = 2, 1
    (tmp_path / "down").touch()
    replace_lost_workers(crew, clock, 1)
    assert (len(played.calls("squeue")), len(played.calls("sbatch"))) == (9, 3)
    (tmp_path / "down").unlink()
    (tmp_path / "jobs").write_text("1|RUNNING|None\n3|REQUEUED|None\n")
    replace_lost_workers(crew, clock, 10)
    assert len(played.calls("sbatch")) == 4


@pytest.mark.parametrize("state", ["PREEMPTED", "FAILED"])
def test_jobs_that_never_connect_stop_the_run_unless_they_were_preempted(
    state, played, clock, tmp_path
):
    crew, _ = crew_of(played, 1)

    def end_jobs():
        for job in range(1, 9):
            crew.replace_lost_workers()
            (tmp_path / "jobs").write_text(f"{job}|{state}|None\n")
            clock.now += 120

    if state == "FAILED":
        with pytest.raises(SeisannealError, match="end without connecting"):
            end_jobs()
    else:
        end_jobs()
    assert len(played.calls("sbatch")) == {"PREEMPTED": 8, "FAILED": 4}[state]


@pytest.mark.parametrize(
    ("directive", "cores", "jobs"),
    [
        ("-V", 1, 8),
        ("-pe smp 4", 4, 2),
        ("-V -pe smp 16", 4, 2),
        ("-pe m* 2-8", 2, 4),
        ("-pe smp -8", 1, 8),
    ],
)
def test_an_sge_job_has_no_more_workers_than_slots(directive, cores, jobs, tmp_path):
    cluster = ClusterSettings(kind="sge", workers=8, cores=4, directives=[directive])
    assert f"--nworkers={cores} " in worker_script(cluster, tmp_path)
    assert cluster.jobs == jobs


@pytest.mark.slow
def test_sge_runs_a_job_of_one_slot_for_each_worker(line_file, analysed, tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", f"{tmp_path}{os.pathsep}{os.environ['PATH']}")
    stand_in(
        tmp_path,
        "qsub",
        "cat >$$.job",
        "bash $$.job >$$.out 2>&1 </dev/null &",
        "echo $! | tee -a ids",
    )
    stand_in(tmp_path, "qstat", "grep -qs . /proc/$2/cmdline || echo Following jobs do not exist")
    stand_in(tmp_path, "qdel", 'kill "$@"')
    cluster = {"kind": "sge", "workers": 2, "cores": 2, "host": "127.0.0.1"}
    content = {"job": "scan", "inputs": {"gathers": str(line_file)}, "cluster": cluster}
    (tmp_path / "run.toml").write_text(tomli_w.dumps(content))
    out = tmp_path / "run.zarr"
    with pytest.warns(InputWarning, match="-pe smp 2"):
        seisanneal.submit(tmp_path / "run.toml")
    try:
        wait_for(lambda: seisanneal.status(out)["state"] in ("complete", "failed"))
    finally:
        seisanneal.cancel(out)
        wait_for(lambda: not QUEUES["sge"].active(*(tmp_path / "ids").read_text().split()))
    xr.testing.assert_equal(xr.open_zarr(out)["semblance"], analysed["semblance"])
    scripts = [file.read_text() for file in tmp_path.glob("*.job")]
    assert sorted("--nworkers=1 " in script for script in scripts) == [False, True, True]
