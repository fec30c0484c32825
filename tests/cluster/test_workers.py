import os
import signal
import subprocess
import sys
import threading
import time
import tracemalloc

import numpy as np
import psutil
import pytest
import xarray as xr
from distributed import Client
from earths import thin_beds
from slurm import wait_for
from toys import GatedWell, SlowWell

import seisanneal
from seisanneal.cluster._connect import connect
from seisanneal.ensemble._annealer import Annealer
from seisanneal.ensemble._options import AnnealingOptions
from seisanneal.io._inputs import read_gathers
from seisanneal.io.traces._settings import TraceReading


@pytest.mark.slow
def test_one_and_two_workers_give_the_arrays_of_none(line_file, analysed):
    for workers in (1, 2):
        xr.testing.assert_equal(seisanneal.velocity(line_file, workers=workers), analysed)


@pytest.mark.slow
def test_a_small_job_gives_the_same_arrays_in_threads_and_starts_no_cluster():
    section, options = thin_beds(noise=0.3)[0], {"wavelet": "ricker:40", "epochs": 6}
    threaded = seisanneal.spikes(section, **options)
    assert seisanneal.status(threaded)["dask_dashboard"] is None
    xr.testing.assert_equal(threaded, seisanneal.spikes(section, workers=0, **options))


@pytest.mark.slow
def test_the_driver_does_not_keep_the_states_of_past_epochs():
    with connect(2, None, 0) as workers:
        annealer = Annealer(
            SlowWell(10_000), AnnealingOptions(replicas=4, epochs=60, moves=1), workers
        )
        ensemble = annealer.start()
        tracemalloc.start()
        held = [tracemalloc.get_traced_memory()[0] for _ in annealer.epochs(ensemble)]
        tracemalloc.stop()
    assert min(held[50:]) - min(held[10:20]) < 10 * ensemble.states.nbytes


def test_one_sites_replicas_run_in_two_processes_and_share_a_schedule():
    options = AnnealingOptions(replicas=4, epochs=5, moves=20)
    with connect(2, None, 0) as workers:
        annealer = Annealer(SlowWell(pause=0.02), options, workers)
        shared, processes = annealer.run(), set(workers.client.run(os.getpid).values())
    # The term is the process's number, so its mean shows half the replicas in each.
    assert len(processes) == 2
    assert np.mean(list(processes)) in shared.history["term_process"]
    alone = Annealer(SlowWell(), options).run()
    np.testing.assert_array_equal(shared.history["temperature"], alone.history["temperature"])
    np.testing.assert_array_equal(shared.states, alone.states)


@pytest.mark.slow
def test_a_worker_killed_in_mid_epoch_changes_nothing(tmp_path):
    with connect(2, None, 0) as workers:
        victim = min(workers.client.run(os.getpid).values())

    def kill_in_its_task():
        wait_for((tmp_path / f"{victim}.pid").exists)
        os.kill(victim, signal.SIGKILL)
        (tmp_path / "open").touch()

    def close_the_gate(epoch):
        if epoch.number == 2:
            (tmp_path / "open").unlink()
            threading.Thread(target=kill_in_its_task).start()

    (tmp_path / "open").touch()
    problem, options = GatedWell(count=8, folder=str(tmp_path)), {"epochs": 5, "moves": 20}
    hurt = seisanneal.anneal(problem, workers=2, callback=close_the_gate, **options)
    assert not psutil.pid_exists(victim) or psutil.Process(victim).status() == psutil.STATUS_ZOMBIE
    np.testing.assert_array_equal(
        hurt["replica_state"], seisanneal.anneal(SlowWell(count=8), **options)["replica_state"]
    )


@pytest.mark.slow
def test_results_that_are_slow_to_arrive_are_waited_for():
    class Heavy:
        def __reduce__(self):
            time.sleep(0.8)
            return int, (7,)

    with connect(2, None, 0) as workers:
        assert list(workers.map(lambda: Heavy(), [()] * 2)) == [7] * 2


def test_dask_does_not_read_a_shared_survey_to_measure_it(line_file):
    gathers = read_gathers(line_file, TraceReading())
    with connect(2, None, 0) as workers:
        handle = workers.share((gathers, 1))
        assert list(workers.map(lambda pair: pair[0].shape, [(handle,)])) == [gathers.shape]
        assert workers.client.nbytes(summary=False)[handle.key] < gathers.nbytes / 100


def test_a_local_cluster_listens_on_loopback_only():
    with connect(2, None, 0):
        family = [psutil.Process(), *psutil.Process().children()]
        sockets = [
            s for p in family if p.status() != psutil.STATUS_ZOMBIE for s in p.net_connections()
        ]
    assert {s.laddr.ip for s in sockets if s.status == psutil.CONN_LISTEN} == {"127.0.0.1"}


@pytest.mark.slow
def test_an_address_and_a_current_client_are_used():
    expected = seisanneal.anneal(SlowWell(), epochs=3, moves=9)
    with connect(2, None, 0) as workers:
        address = workers.client.scheduler.address
    result = seisanneal.anneal(SlowWell(), epochs=3, moves=9, scheduler=address)
    assert os.getpid() not in result["term_process"]
    xr.testing.assert_equal(result.drop_vars("term_process"), expected.drop_vars("term_process"))
    with Client(address):
        assert os.getpid() not in seisanneal.anneal(SlowWell(), epochs=2, moves=9)["term_process"]


def test_a_scheduler_that_does_not_answer_leaves_nothing(line_file, tmp_path):
    with pytest.raises(seisanneal.InputError, match="No Dask scheduler answers"):
        seisanneal.scan(line_file, tmp_path / "out.zarr", scheduler="nonsense://127.0.0.1")
    assert not list(tmp_path.iterdir())


@pytest.mark.slow
def test_a_script_needs_no_main_guard_and_may_define_its_own_problem(tmp_path):
    (tmp_path / "script.py").write_text(
        "import numba, seisanneal\n"
        "bowl = numba.njit(lambda x: (x[0] - 1) ** 2)\n"
        "print(seisanneal.anneal(bowl, [(-3, 3)], workers=1, epochs=4)['state'].round(3).item())\n"
    )
    done = subprocess.run(
        [sys.executable, "script.py"], cwd=tmp_path, capture_output=True, text=True
    )
    assert (done.stdout, done.stderr) == ("1.0\n", "")
