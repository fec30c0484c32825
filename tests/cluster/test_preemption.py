"""Workers are lost, or not there yet, on clusters of ours and of the user's."""

import os
import signal
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import dask.config
import numpy as np
import psutil
import pytest
import xarray as xr
from distributed import Client, LocalCluster
from slurm import wait_for
from toys import GatedWell, SlowWell

import seisanneal
from seisanneal import ProblemError, SeisannealError
from seisanneal.cluster.workers import _local, _source, _task
from seisanneal.cluster.workers._dask_workers import DaskWorkers
from seisanneal.cluster.workers._isolation import call_in_subprocess, python_path

pytestmark = pytest.mark.slow

SHORT = {"epochs": 3, "moves": 9, "replicas": 6}
LOOPBACK = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": "127.0.0.1:0"}
LOOPBACK |= {"silence_logs": 100, "threads_per_worker": 1}


def assert_undisturbed(result):
    """Compare with a run in this process, but for the term that holds the process's pid."""
    expected = seisanneal.anneal(SlowWell(), **SHORT)
    xr.testing.assert_equal(*(each.drop_vars("term_process") for each in (result, expected)))


def has_ended(pid):
    try:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


class Gate:
    """Anneals in a thread, with tasks that wait until the gate is opened."""

    def __init__(self, folder, pool):
        self._folder, self._pool = folder, pool

    def anneal(self, **execution):
        problem = GatedWell(folder=str(self._folder))
        self.run = self._pool.submit(seisanneal.anneal, problem, **SHORT, **execution)

    def waiting(self):
        """The living processes that are in a task."""
        if self.run.done():
            self.run.result()
        pids = (int(file.stem) for file in self._folder.glob("*.pid"))
        return [pid for pid in pids if not has_ended(pid)]

    def open(self):
        (self._folder / "open").touch()


@pytest.fixture
def gate(tmp_path):
    with ThreadPoolExecutor(1) as pool:
        gate = Gate(tmp_path, pool)
        yield gate
        gate.open()


@contextmanager
def users_cluster(allowed_failures, **options):
    """With one worker, which a nanny starts again."""
    scheduler = {"allowed_failures": allowed_failures}
    with (
        LocalCluster(n_workers=1, scheduler_kwargs=scheduler, **LOOPBACK, **options) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client


@pytest.fixture
def strict():
    """A user's scheduler that gives up on a task at the first loss.

    Each test has its own, since one that kills workers may leave the cluster without any.
    """
    with users_cluster(0, memory_limit="1GiB") as client:
        yield client


def test_the_only_worker_is_killed_five_times_in_one_task(gate, monkeypatch):
    monkeypatch.setattr(_local, "_MOST_FAILURES", 2)  # Workers that have connected do not count.
    gate.anneal(workers=1)
    for _ in range(5):
        (task,) = wait_for(gate.waiting)
        process = psutil.Process(task)
        (process if process.ppid() == os.getpid() else process.parent()).kill()
        wait_for(lambda: not gate.waiting())
    gate.open()
    assert_undisturbed(gate.run.result())


def test_all_workers_but_one_are_killed_at_once(gate):
    with LocalCluster(n_workers=0, scheduler_kwargs={"allowed_failures": 0}, **LOOPBACK) as cluster:
        command = [sys.executable, "-m", "distributed.cli.dask_worker", cluster.scheduler_address]
        command += ["--host=127.0.0.1", "--nthreads=1", "--no-nanny", "--no-dashboard"]
        command += ["--dashboard-address=127.0.0.1:0"]
        workers = [subprocess.Popen(command, env=os.environ | python_path()) for _ in range(3)]
        try:
            cluster.wait_for_workers(3, 240)
            gate.anneal(scheduler=cluster.scheduler_address)
            wait_for(lambda: len(gate.waiting()) == 3)
            for worker in workers[1:]:
                worker.kill()
            wait_for(lambda: len(gate.waiting()) == 1)
            gate.open()
            assert_undisturbed(gate.run.result())
        finally:
            for worker in workers:
                worker.kill()
                worker.wait()


def test_what_other_tasks_need_is_made_again(strict, tmp_path):
    def first_time_fatal(mark, value):
        if not mark.exists():
            mark.touch()
            os.kill(os.getpid(), signal.SIGKILL)
        return value + 1

    workers = DaskWorkers(strict)
    held = workers.hold(first_time_fatal, tmp_path / "mark", workers.share(1))
    assert list(workers.map(pow, [(held, k) for k in range(5)])) == [1, 2, 4, 8, 16]


def test_a_lost_result_is_made_again_though_its_own_input_has_failed_since(tmp_path):
    def gated(gate):
        wait_for(gate.exists)
        return 2

    options = {"scheduler_kwargs": {"allowed_failures": 0}, "processes": False}
    with (
        dask.config.set({"distributed.scheduler.active-memory-manager.start": False}),
        LocalCluster(n_workers=4, **options, **LOOPBACK) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        scheduler, workers, gate = cluster.scheduler, DaskWorkers(client), tmp_path / "open"

        def lose(address):
            client.sync(scheduler.remove_worker, address, stimulus_id="lost")

        async def drop_copy(address, key):  # as the scheduler does by itself, of either copy
            scheduler.request_remove_replicas(address, [key], stimulus_id="dropped")

        gate.touch()
        source = workers.hold(gated, gate)
        derived = workers.hold(lambda value: bytes(1000 * value), source)
        wait_for(derived.is_finished)
        client.sync(drop_copy, derived.worker, source.key)
        gate.unlink()
        lose(source.worker)
        lose(*wait_for(lambda: [name for name, keys in client.processing().items() if keys]))
        wait_for(lambda: source.future.status == "error")
        assert derived.is_finished()
        lose(derived.worker)
        gate.touch()
        assert list(workers.map(len, [(derived,)])) == [2000]


def test_a_task_is_not_kept_for_a_worker_that_is_gone(tmp_path):
    def gated(gate):
        return wait_for(gate.exists)

    with (
        ThreadPoolExecutor(1) as pool,
        LocalCluster(n_workers=1, processes=False, **LOOPBACK) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        results = pool.submit(list, DaskWorkers(client).map(gated, [(tmp_path / "open",)]))
        (first,) = wait_for(lambda: [name for name, keys in client.processing().items() if keys])
        client.sync(cluster.scheduler.remove_worker, first, stimulus_id="lost")
        (tmp_path / "open").touch()
        cluster.scale(2)
        assert results.result(240) == [True]


def test_a_task_that_kills_its_worker_stops_the_run(strict):
    class Fatal(SlowWell):
        def energy(self, replica):
            os.kill(os.getpid(), signal.SIGKILL)

    with pytest.raises(SeisannealError, match=r"killed several workers.*memory.*signal 9"):
        seisanneal.anneal(Fatal(), scheduler=strict, **SHORT)
    assert_undisturbed(seisanneal.anneal(SlowWell(), scheduler=strict, **SHORT))


def test_so_does_one_that_takes_the_whole_job_with_it(strict, monkeypatch):
    def fatal_to_worker():
        process = psutil.Process()
        (process.parent() if call_in_subprocess.__module__ in process.cmdline() else process).kill()
        threading.Event().wait()

    monkeypatch.setattr(_task, "_MOST_LOSSES", 2)
    with pytest.raises(SeisannealError, match=r"killed several workers.*ended 2 workers"):
        list(DaskWorkers(strict).map(fatal_to_worker, [()]))


def test_an_isolated_task_keeps_its_errors_and_the_workers_memory_limit(strict):
    def refuse():
        raise ProblemError("its own words")

    def hoard():
        kept = np.ones(2**30 + 2**26, np.uint8)
        threading.Event().wait()
        return kept

    with pytest.raises(ProblemError, match="its own words"):
        strict.submit(call_in_subprocess, refuse).result()
    with pytest.raises(SeisannealError, match="exit status 0"):
        strict.submit(call_in_subprocess, os._exit, 0).result()
    with pytest.raises(SeisannealError, match="memory limit of 1 GiB"):
        strict.submit(call_in_subprocess, hoard).result()


def test_an_adaptive_cluster_starts_from_zero():
    with LocalCluster(n_workers=0, processes=False, **LOOPBACK) as cluster:
        cluster.adapt(minimum=0, maximum=2, interval="100ms", wait_count=600)
        assert_undisturbed(seisanneal.anneal(SlowWell(), scheduler=cluster, **SHORT))
        with Client(cluster, set_as_default=False) as client:
            assert DaskWorkers(client).size == 2


def test_a_wait_for_workers_says_what_it_waits_for(gate, tmp_path, caplog, monkeypatch):
    monkeypatch.setattr(_source.WorkerSource, "quiet_seconds", 0)
    out = tmp_path / "run.zarr"

    def said():
        return [record.message for record in caplog.records if record.name == "seisanneal"]

    with LocalCluster(n_workers=0, processes=False, **LOOPBACK) as cluster:
        awaited = f"for a worker to join the Dask scheduler at {cluster.scheduler_address}"
        gate.anneal(out=out, scheduler=cluster.scheduler_address)
        wait_for(lambda: out.exists() and awaited in seisanneal.status(out).get("waiting", ""))
        assert said() == [f"Waiting {awaited}, which has none."]
        cluster.scale(1)
        wait_for(lambda: gate.waiting() and not seisanneal.status(out)["waiting"])
        gate.open()
        assert_undisturbed(gate.run.result())
    assert "waiting" not in seisanneal.status(out)
