"""The ids and states of jobs, with shell scripts standing in for the commands of each queue."""

import itertools
import json
import os
from pathlib import Path
from types import SimpleNamespace

import pytest
import tomli_w
from slurm import stand_in

import seisanneal
from seisanneal import InputError, SeisannealError
from seisanneal.cluster._settings import ClusterSettings
from seisanneal.cluster.batch._worker_jobs import WorkerJobs
from seisanneal.cluster.queues._kinds import queue_for

SGE_ERROR = "job_number:   7\nerror reason    1:   01/02/2025 10:00:00: can't chdir to /gone"
SGE_ROW = "job-ID prior name user state\n-----\n   7 0.5 seisanneal me {} 01/02/2025 10:00:00 1"
PBS_HELD = "    job_state = H\n    comment = job held, too many failed att\n\tempts to run"


@pytest.fixture(autouse=True)
def commands(tmp_path, monkeypatch):
    """The stand-ins in the test's folder come first on the PATH."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", str(tmp_path), prepend=os.pathsep)
    for name in ("sbatch", "squeue", "scancel"):
        stand_in(tmp_path, name, "exit 1")


def answer(command, text):
    Path(f"{command}.answer").write_text(text + "\n")
    stand_in(Path.cwd(), command, f"cat {command}.answer")


def run_file(**cluster):
    content = {"job": "anneal", "inputs": {"problem": "math:fsum"}}
    content |= {"settings": {"bounds": [[0, 1]]}, "cluster": {"workers": 1} | cluster}
    Path("run.toml").write_text(tomli_w.dumps(content))
    return "run.toml"


@pytest.mark.parametrize(
    ("kind", "command", "output", "job"),
    [
        ("slurm", "sbatch", "4711", "4711"),
        ("slurm", "sbatch", "4711;far-2", "4711;far-2"),
        ("pbs", "qsub", "4711.head.site", "4711.head.site"),
        ("sge", "qsub", "4711", "4711"),
        ("lsf", "bsub", "Job <4711> is submitted to queue <q2>.", "4711"),
    ],
)
def test_the_id_of_a_submitted_job(kind, command, output, job, tmp_path, monkeypatch):
    queue = queue_for(kind, tmp_path / "job.sh")
    queue.script.touch()
    answer(command, f"Welcome to cluster 9\n{output}")
    assert queue.submit() == job
    monkeypatch.setenv("PATH", str(tmp_path / "nowhere"))
    with pytest.raises(SeisannealError, match="not on PATH"):
        queue.submit()


@pytest.mark.parametrize(
    ("kind", "output", "failure"),
    [
        ("slurm", "7|PENDING|JobHeldUser", None),
        ("slurm", "7|SUSPENDED|None", None),
        ("slurm", "7|REQUEUED|None", None),
        ("slurm", "", "has ended"),
        ("slurm", "7|OUT_OF_MEMORY|None", "has ended: out_of_memory"),
        ("slurm", "7|SPECIAL_EXIT|JobHeldUser", "cannot start: special_exit (JobHeldUser)"),
        (
            "slurm",
            "7|PENDING|launch failed requeued held",
            "cannot start: pending (launch failed requeued held)",
        ),
        ("pbs", "    job_state = R\n    Variable_List = NOTE=it has finished", None),
        ("pbs", "    job_state = H", None),
        ("pbs", "qstat: cannot connect to server", None),
        ("pbs", "qstat: Unknown Job Id 7", "has ended"),
        ("pbs", "qstat: 7 Job has finished, use -x or -H", "has ended"),
        ("pbs", "    job_state = C", "has ended: in state C"),
        ("pbs", PBS_HELD, "cannot start: in state H (job held, too many failed attempts to run)"),
        ("sge", "job_number:   7", None),
        ("sge", "Following jobs do not exist:\n7", "has ended"),
        ("sge", f"{SGE_ERROR}\n{SGE_ROW.format('r')}", None),
        (
            "sge",
            f"{SGE_ERROR}\n{SGE_ROW.format('Eqw')}",
            "cannot start: in state Eqw (01/02/2025 10:00:00: can't chdir to /gone)",
        ),
        ("lsf", "PEND -", None),
        ("lsf", "UNKWN -", None),
        ("lsf", "LSF is down. Please wait ...", None),
        ("lsf", "Job <7> is not found", "has ended"),
        ("lsf", "ZOMBI -", "has ended: in state ZOMBI"),
        ("lsf", "EXIT TERM_MEMLIMIT: killed", "has ended: in state EXIT (TERM_MEMLIMIT: killed)"),
    ],
)
def test_whether_a_job_is_active_and_why_not(kind, output, failure, tmp_path):
    answer({"slurm": "squeue", "lsf": "bjobs"}.get(kind, "qstat"), output)
    state = queue_for(kind, tmp_path / "job.sh").state("7")
    assert (None if state.active else state.failure) == failure


@pytest.fixture
def failing_sge(tmp_path):
    """An SGE whose every job goes into the state Eqw. The file `deleted` lists those cancelled."""
    answer("qsub", "7")
    answer("qstat", f"{SGE_ERROR}\n{SGE_ROW.format('Eqw')}")
    stand_in(tmp_path, "qdel", 'echo "$@" >>deleted')
    return tmp_path / "deleted"


def test_a_driver_in_an_error_state_has_failed_and_is_removed(failing_sge):
    seisanneal.submit(run_file(kind="sge"))
    status = seisanneal.status("run.zarr")
    assert status["state"] == "failed"
    assert "can't chdir to /gone" in status["message"]
    seisanneal.submit("run.toml")
    assert failing_sge.read_text() == "7\n"
    seisanneal.cancel("run.zarr")
    assert failing_sge.read_text() == "7\n7\n"


def test_workers_in_an_error_state_are_removed_and_stop_the_run(failing_sge, tmp_path, monkeypatch):
    no_workers = SimpleNamespace(present=0, arrivals=0, departures=0)
    hours = itertools.count(step=3600)  # An hour passes between any two readings of the clock.
    (tmp_path / "worker.sh").touch()
    jobs = WorkerJobs(ClusterSettings(kind="sge", workers=1), tmp_path / "worker.sh", no_workers)
    monkeypatch.setattr(f"{WorkerJobs.__module__}.time", SimpleNamespace(monotonic=hours.__next__))
    for _ in range(4):
        jobs.replace_lost_workers()
    with pytest.raises(SeisannealError, match=r"Job 7 cannot start: in state Eqw .*can't chdir"):
        jobs.replace_lost_workers()
    assert failing_sge.read_text() == "7\n" * 4


@pytest.fixture
def two_clusters(tmp_path):
    """A Slurm whose clusters `home`, the default, and `far` each number their first job 1.

    Each has a file of its jobs. While the file `slow` exists, sbatch takes a job and times out.
    """
    for name in ("home", "far"):
        (tmp_path / name).touch()
    choose = "cluster=home; case $1 in --clusters=*) cluster=${1##*[=,]}; named=1;; esac"
    stand_in(
        tmp_path,
        "sbatch",
        'grep -q "^#SBATCH.*far" && named=far; named=${SLURM_CLUSTERS:-$named}',
        'echo "1|PENDING|$2" >>${named:-home}',
        'test -e slow && echo "Socket timed out" >&2 && exit 1',
        'echo "1${named:+;$named}"',
    )
    stand_in(tmp_path, "squeue", choose, 'echo "${named:+CLUSTER: $cluster}"', "cat $cluster")
    stand_in(tmp_path, "scancel", choose, ": >$cluster")
    return tmp_path / "home", tmp_path / "far"


@pytest.mark.parametrize(
    "way", ["--clusters=far", "-M far", "--clusters=home,far", "variable", "release 0.2.0"]
)
def test_a_job_on_another_slurm_cluster_is_followed_and_cancelled_there(
    way, two_clusters, monkeypatch
):
    home, far = two_clusters
    directives = {"variable": [], "release 0.2.0": ["--clusters=far"]}.get(way, [way])
    monkeypatch.setenv("SLURM_CLUSTERS", "far" if way == "variable" else "home")
    assert seisanneal.submit(run_file(kind="slurm", directives=directives)) == "1;far"
    if way == "release 0.2.0":
        record = {"kind": "slurm", "job": "1", "requeues": 0}
        Path("run.jobs/submission.json").write_text(json.dumps(record))
    assert seisanneal.status("run.zarr")["state"] == "queued"
    with pytest.raises(InputError, match="already at work"):
        seisanneal.submit("run.toml")
    home.write_text(another_job := "1|RUNNING|None\n")
    seisanneal.cancel("run.zarr")
    assert (home.read_text(), far.read_text()) == (another_job, "")


def test_a_job_whose_submission_timed_out_is_found_on_its_cluster(two_clusters, tmp_path):
    queue = queue_for("slurm", tmp_path / "job.sh")
    queue.script.write_text("#SBATCH --clusters=home,far\n")
    (tmp_path / "slow").touch()
    with pytest.raises(SeisannealError, match="timed out"):
        queue.submit("a-tag")
    assert queue.tagged("a-tag") == ["1;far"]


def test_a_cancellation_that_fails_says_so(two_clusters, command, tmp_path):
    seisanneal.submit(run_file(kind="slurm"))
    stand_in(tmp_path, "scancel", "echo Unable to contact slurm controller >&2", "exit 1")
    status, output, errors = command("cancel", "run.zarr")
    assert (status, output) == (1, "")
    assert "not cancelled job 1:\nUnable to contact" in errors
    assert seisanneal.status("run.zarr")["state"] == "queued"
