"""What a run file's [cluster] table means, and the job scripts that are written from it."""

import datetime
import subprocess

import dask.config
import pytest
import tomli_w
from hypothesis import given
from hypothesis import strategies as st

from seisanneal import InputError
from seisanneal.cluster._settings import ClusterSettings
from seisanneal.cluster.batch._scripts import driver_script, worker_script

KINDS = ["slurm", "pbs", "sge", "lsf"]
MIB, GIB, MINUTE, HOUR = 2**20, 2**30, 60, 3600


def cluster(kind, **values):
    return ClusterSettings.parse({"kind": kind, "workers": 8} | values)


@pytest.mark.parametrize(
    ("kind", "directives", "memory"),
    [
        (
            "slurm",
            ["#SBATCH -p long", "#SBATCH -A geo", "#SBATCH -t 26:30:00", "=4"],
            "--mem=6000M",
        ),
        ("pbs", ["#PBS -q long", "#PBS -A geo", "walltime=26:30:00", "ncpus=4"], ":mem=6000mb"),
        ("sge", ["#$ -q long", "#$ -P geo", "h_rt=26:30:00"], None),
        ("lsf", ["#BSUB -q long", '#BSUB -P "geo"', "#BSUB -W 26:30", "#BSUB -n 4"], "#BSUB -M"),
    ],
)
def test_the_scripts_of_each_queue(kind, directives, memory, line_file, command, tmp_path):
    folder = tmp_path / "it's $(touch oops) `a` 50% line"
    (folder / "run.jobs").mkdir(parents=True)
    site = {"kind": kind, "workers": 2, "cores": 4, "queue": "long", "account": "geo"}
    site |= {"walltime": "1-02:30:00", "memory": "1500M"}
    site |= {"prologue": ["LOADED=yes"], "python": "/bin/echo"}
    content = {"job": "scan", "inputs": {"gathers": str(line_file)}, "cluster": site}
    (folder / "run.toml").write_text(tomli_w.dumps(content))
    status, scripts, _ = command("submit", folder / "run.toml", "--dry-run")
    assert (status, (folder / "run.zarr").exists()) == (0, False)
    worker = scripts.split("# worker.sh\n")[1]
    assert [directive for directive in directives if directive not in worker] == []
    echoing = worker.replace("exec ", 'exec /bin/echo "$LOADED" "$PWD" ')
    output = subprocess.check_output(["bash"], input=echoing, text=True)
    assert output.startswith(f"yes {folder / 'run.jobs'} /bin/echo -m distributed")
    if memory:
        assert memory in worker
        silent = cluster(kind, memory_directive=False)
        scripts = driver_script(silent, folder) + worker_script(silent, folder)
        assert "mem=" not in scripts
        assert "#BSUB -M" not in scripts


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
    settings = cluster("sge", cores=4, directives=[directive])
    assert f"--nworkers={cores} " in worker_script(settings, tmp_path)
    assert settings.jobs == jobs


@pytest.mark.parametrize("kind", KINDS)
def test_a_users_jobqueue_yaml_does_not_override_the_run_file(kind, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    settings = cluster(kind, cores=16, memory="4G", queue="ours", account="geo")
    expected = [script(settings, tmp_path) for script in (driver_script, worker_script)]
    users = {"job-cpu": 1, "ncpus": 1, "job-mem": "1GB", "mem": 10**9, "processes": 3}
    users |= {"resource-spec": "select=1:ncpus=1", "walltime": "00:01:00", "log-directory": "logs"}
    users |= {"job-extra": ["--exclusive"], "job-directives-skip": ["-"], "header-skip": ["-"]}
    users |= {"queue": "theirs", "account": "other", "project": "other", "env-extra": ["false"]}
    with dask.config.set({f"jobqueue.{kind}.{key}": value for key, value in users.items()}):
        assert [script(settings, tmp_path) for script in (driver_script, worker_script)] == expected
    assert not list(tmp_path.iterdir())


def test_jobqueue_yaml_describes_the_site_where_the_run_file_does_not(tmp_path):
    site = {"queue": "theirs", "project": "other", "lsf-units": "gb"}
    with dask.config.set({f"jobqueue.{k}.{key}": site[key] for k in KINDS for key in site}):
        lsf, slurm = (worker_script(cluster(k, memory="3GB"), tmp_path) for k in ("lsf", "slurm"))
    assert {"#BSUB -q theirs", '#BSUB -P "other"', "#BSUB -M 3"} <= set(lsf.splitlines())
    assert {"#SBATCH -p theirs", "#SBATCH -A other"} <= set(slurm.splitlines())


@pytest.mark.parametrize(
    ("kind", "memory", "size"),
    [
        ("slurm", "8G", 8 * GIB),
        ("slurm", "1T", 1024 * GIB),
        ("slurm", 4000, 4000 * MIB),
        ("pbs", "8gb", 8 * GIB),
        ("pbs", "512000kb", 500 * MIB),
        ("pbs", "1073741824b", GIB),
        ("lsf", "1.5G", 1536 * MIB),
        ("slurm", "2 GiB", 2 * GIB),
        ("slurm", "8GB", 8 * 10**9),
        ("pbs", "500000kB", 5 * 10**8),
    ],
)
def test_amounts_of_memory(kind, memory, size):
    assert cluster(kind, memory=memory).worker_bytes == size


@pytest.mark.parametrize(
    ("kind", "walltime", "seconds"),
    [
        ("slurm", "1-12:00", 36 * HOUR),
        ("slurm", "2-3", 51 * HOUR),
        ("slurm", 600, 600 * MINUTE),
        ("lsf", "600", 600 * MINUTE),
        ("pbs", "600", 600),
        ("sge", 600, 600),
        ("slurm", "12:30", 12 * MINUTE + 30),
        ("pbs", "12:30", 12 * MINUTE + 30),
        ("lsf", "12:30", 12 * HOUR + 30 * MINUTE),
        ("sge", "1::1", HOUR + 1),
        ("pbs", "1:12:00:00", 36 * HOUR),
        ("pbs", "00:90:00", 90 * MINUTE),
        ("sge", "90min", 90 * MINUTE),
        ("lsf", datetime.time(2, 30), 150 * MINUTE),
    ],
)
def test_wall_times(kind, walltime, seconds):
    assert cluster(kind, walltime=walltime).seconds == seconds


@given(st.sampled_from(KINDS), st.timedeltas(datetime.timedelta(1), datetime.timedelta(99)))
def test_a_full_wall_time_means_the_same_on_every_queue(kind, length):
    days, time = length.days, datetime.datetime.min + length
    for form in (f"{days}-{time:%H:%M:%S}", f"{days}d {time:%Hh%Mm%Ss}"):
        assert cluster(kind, walltime=form).seconds == length // datetime.timedelta(seconds=1)


@pytest.mark.parametrize(
    ("kind", "values", "message"),
    [
        ("slurm", {"memory": "lots"}, 'a number and a unit, such as "8G"'),
        ("slurm", {"memory": 8}, 'memory = 8 is refused: it needs a unit, such as "8G"'),
        ("pbs", {"driver_memory": "4000"}, "driver_memory = '4000' is refused: it needs a unit"),
        ("slurm", {"memory": "0G"}, "set memory_directive = false"),
        ("slurm", {"walltime": "UNLIMITED"}, 'a length of time, such as "02:30:00"'),
        ("sge", {"walltime": "12:00"}, "a length of time"),
        ("slurm", {"walltime": "02:00"}, 'On slurm, walltime = "02:00" means 120 s'),
        ("slurm", {"queue": "a b"}, "it must be one word"),
        ("slurm", {"account": "a\n"}, "it must be one word"),
        ("slurm", {"directives": ["-a\n-b"]}, "each must be one line"),
    ],
)
def test_what_is_refused_is_explained(kind, values, message):
    with pytest.raises(InputError, match=message):
        cluster(kind, **values)
