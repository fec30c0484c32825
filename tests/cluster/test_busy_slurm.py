"""A Slurm that is busy or failing, with shell scripts standing in for its commands."""

import os
import signal
import subprocess
import sys
from types import SimpleNamespace

import pytest
import tomli_w
from slurm import stand_in, wait_for

from seisanneal import SeisannealError
from seisanneal.cluster._settings import ClusterSettings
from seisanneal.cluster.batch import _worker_jobs
from seisanneal.cluster.queues import _retry
from seisanneal.cluster.queues._kinds import queue_for

FAILED = "sbatch: error: Batch job submission failed: "
TIMEOUT = FAILED + "Socket timed out on send/recv operation"
POLICY = (
    FAILED + "Job violates accounting/QOS policy (job submit limit, user's size and/or time limits)"
)
LIMIT = f"sbatch: error: QOSMaxSubmitJobPerUserLimit\n{POLICY}"


class StandInSlurm:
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
def slurm(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", f"{tmp_path}{os.pathsep}{os.environ['PATH']}")
    return StandInSlurm(tmp_path)


@pytest.fixture
def clock(monkeypatch):
    """It moves only when told to, or by a sleep."""
    clock = SimpleNamespace(now=0.0, slept=[], monotonic=lambda: clock.now)
    clock.sleep = lambda seconds: clock.slept.append(seconds)
    for module in (_worker_jobs, _retry):
        monkeypatch.setattr(module, "time", clock)
    return clock


def submit(slurm):
    return _retry.submit_with_retries(queue_for("slurm", slurm.script))


def worker_jobs(slurm, workers):
    """Worker jobs, and the count of connected workers that they see."""
    count = SimpleNamespace(present=0, arrivals=0, departures=0)
    cluster = ClusterSettings(kind="slurm", workers=workers)
    return _worker_jobs.WorkerJobs(cluster, slurm.script, count), count


def let_pass(jobs, clock, seconds):
    for _ in range(seconds):
        jobs.replace_lost_workers()
        clock.now += 1


def test_passing_failures_are_waited_out_for_longer_and_longer(slurm, clock):
    for call, words in enumerate([TIMEOUT, LIMIT, POLICY], 1):
        slurm.fail(call, words)
    assert submit(slurm) == "4"
    assert clock.slept == [2, 4, 8]


def test_a_job_that_was_taken_after_all_is_not_submitted_again(slurm, clock, tmp_path):
    slurm.fail(1, TIMEOUT, "taken")
    (tmp_path / "down").touch()

    def sleep(seconds):
        if seconds > 4:
            (tmp_path / "down").unlink()

    clock.sleep = sleep
    assert submit(slurm) == "1"
    assert (len(slurm.calls("sbatch")), len(slurm.calls("squeue"))) == (1, 3)


def test_a_job_that_turns_up_late_is_cancelled(slurm, clock):
    slurm.fail(1, TIMEOUT, "late")
    assert submit(slurm) == "2"
    assert slurm.calls("scancel") == ["scancel 1"]


@pytest.mark.slow
def test_ctrl_c_in_a_pause_withdraws_the_job_and_the_store(slurm, tmp_path):
    slurm.fail(1, TIMEOUT, "taken")
    (tmp_path / "down").touch()
    content = {"job": "anneal", "inputs": {"problem": "math:fsum"}}
    content["settings"] = {"bounds": [[0, 1]]}
    content["cluster"] = {"kind": "slurm", "workers": 1, "host": "127.0.0.1"}
    (tmp_path / "run.toml").write_text(tomli_w.dumps(content))
    with subprocess.Popen(
        [sys.executable, "-m", "seisanneal", "submit", tmp_path / "run.toml"],
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        wait_for(lambda: slurm.calls("squeue"))
        process.send_signal(signal.SIGSTOP)
        (tmp_path / "down").unlink()
        process.send_signal(signal.SIGINT)
        process.send_signal(signal.SIGCONT)
    assert process.returncode == 128 + signal.SIGINT
    assert slurm.calls("scancel") == ["scancel 1"]
    assert not (tmp_path / "run.zarr").exists()


def test_a_users_comment_is_left_alone(slurm):
    slurm.script.write_text("#SBATCH --comment=grant-7\n")
    submit(slurm)
    assert "--comment" not in slurm.calls("sbatch")[0]


@pytest.mark.parametrize(
    "words",
    [FAILED + "Invalid account", f"sbatch: error: QOSMaxWallDurationPerJobLimit\n{POLICY}"],
)
def test_a_rejection_fails_at_once(words, slurm, clock):
    slurm.fail(1, words)
    with pytest.raises(SeisannealError) as refusal:
        submit(slurm)
    assert (str(refusal.value), clock.slept) == (f"sbatch refused the job:\n{words}", [])


def test_a_queue_that_stays_busy_is_given_up(slurm, clock):
    for call in range(1, 30):
        slurm.fail(call, LIMIT)
    with pytest.raises(SeisannealError, match=r"in 9 tries:\n.*QOSMaxSubmit"):
        submit(slurm)
    with pytest.raises(SeisannealError, match=r"in 20 tries:\n.*QOSMaxSubmit"):
        let_pass(worker_jobs(slurm, 1)[0], clock, 3600)


def test_a_run_goes_on_with_the_jobs_that_a_limit_allows(slurm, clock):
    for call in range(2, 30):
        slurm.fail(call, LIMIT)
    jobs, _ = worker_jobs(slurm, 3)
    let_pass(jobs, clock, 600)
    assert "2 not taken yet (sbatch: error: QOSMaxSubmit" in jobs.waiting_for()
    let_pass(jobs, clock, 3600)
    jobs.cancel_all()
    assert slurm.calls("scancel") == ["scancel 1 30 31"]


def test_the_queue_is_asked_once_for_all_jobs_and_less_and_less_often(slurm, clock, tmp_path):
    jobs, count = worker_jobs(slurm, 3)
    let_pass(jobs, clock, 600)  # at 5, 15, 35, 75, 155, 275, 395 and 515 s
    assert [call.split()[-1] for call in slurm.calls("squeue")] == ["--jobs=1,2,3"] * 8
    count.present = count.arrivals = 3
    let_pass(jobs, clock, 600)
    assert len(slurm.calls("squeue")) == 8
    count.present, count.departures = 2, 1
    (tmp_path / "down").touch()
    let_pass(jobs, clock, 1)
    assert (len(slurm.calls("squeue")), len(slurm.calls("sbatch"))) == (9, 3)
    (tmp_path / "down").unlink()
    (tmp_path / "jobs").write_text("1|RUNNING|None\n3|REQUEUED|None\n")
    let_pass(jobs, clock, 10)
    assert len(slurm.calls("sbatch")) == 4


@pytest.mark.parametrize("state", ["PREEMPTED", "FAILED"])
def test_jobs_that_never_connect_stop_the_run_unless_they_were_preempted(
    state, slurm, clock, tmp_path
):
    jobs, _ = worker_jobs(slurm, 1)

    def end_jobs():
        for job in range(1, 9):
            jobs.replace_lost_workers()
            (tmp_path / "jobs").write_text(f"{job}|{state}|None\n")
            clock.now += 120

    if state == "FAILED":
        with pytest.raises(SeisannealError, match=r"without connecting. Job 4 has ended: failed"):
            end_jobs()
    else:
        end_jobs()
    assert len(slurm.calls("sbatch")) == {"PREEMPTED": 8, "FAILED": 4}[state]
