"""Do a run file in this process, or submit it as a batch job and follow that job."""

import json
import os
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import xarray as xr

from seisanneal.cluster._settings import ClusterSettings
from seisanneal.cluster.batch._scheduler import batch_workers, check_tls
from seisanneal.cluster.batch._scripts import driver_script, worker_script
from seisanneal.cluster.batch._worker_jobs import WORKER_IDS
from seisanneal.cluster.queues._kinds import queue_for
from seisanneal.cluster.queues._retry import submit_with_retries
from seisanneal.io._files import replacing
from seisanneal.io.store._status import StatusWriter, read_status
from seisanneal.io.store._store import is_flow, is_readable
from seisanneal.io.store._writer import Store, check_destination
from seisanneal.messages._errors import InputError, SeisannealError, note
from seisanneal.runs._execute import ExecutionOptions, deliver, resume
from seisanneal.runs._preparation import prepare
from seisanneal.runs._provenance import describe
from seisanneal.runs._recovery import outdated
from seisanneal.runs._signals import Interrupted, interruptible
from seisanneal.runs._stored_inputs import located_attributes, refuse_changes
from seisanneal.runs.flows import FLOW
from seisanneal.runs.flows._reuse import check_steps
from seisanneal.runs.flows._settings import FlowSettings
from seisanneal.runs.run_files._run_file import RunFile, read_run_file
from seisanneal.runs.sweeps._flow_sweep import FlowSweep
from seisanneal.runs.sweeps._sweep import Sweep


def run_here(file: RunFile, overwrite: bool, execution: ExecutionOptions) -> xr.Dataset:
    """Do a run file. Unless workers are given, it uses its own `cluster` table if that is local."""
    if execution.workers is None and execution.scheduler is None and file.cluster.kind == "local":
        execution = execution._replace(
            workers=file.cluster.workers, scheduler=file.cluster.scheduler
        )
    if file.sweep is not None:
        return _sweep(file).run(overwrite, execution)
    return deliver(file.job, file.inputs, file.settings, file.out, overwrite, execution)


def scripts(file: RunFile) -> dict[str, str]:
    """Check the input, and return the text of each script that `submit` would queue."""
    if file.sweep is None:
        check_destination(file.out, overwrite=True)
        file.job.plan(file.settings, file.inputs)
        if isinstance(file.settings, FlowSettings):
            check_steps(file.settings, file.out)
    else:
        _sweep(file)
    _note_too_few_slots(file.cluster)
    folder = _jobs_folder(file.out)
    workers = (
        {} if file.cluster.kind == "local" else {"worker.sh": worker_script(file.cluster, folder)}
    )
    return {"driver.sh": driver_script(file.cluster, folder), **workers}


def submit(file: RunFile, overwrite: bool) -> str:
    """Check everything, make the store, and queue its driver. An unfinished run goes on."""
    folder = _jobs_folder(file.out)
    if record := _submission_record(folder):
        queue = queue_for(record["kind"], folder / "driver.sh")
        if (job_state := queue.state(record["job"])).active:
            raise InputError(
                f"{file.out}: job {record['job']} is already at work on it. Cancel it first."
            )
        if job_state.stuck:  # It would be a second driver if someone released it.
            queue.cancel(record["job"])
    if file.cluster.tls:
        check_tls()
    _note_too_few_slots(file.cluster)
    going_on = not overwrite and _is_unfinished(file)
    is_new = not (going_on or (file.job is FLOW and is_flow(file.out)))
    if going_on:
        store = Store.reopen(file.out)
    elif file.sweep is None:
        store = prepare(file.job, file.inputs, file.settings, file.out, overwrite).store
    else:
        store = _sweep(file).create(overwrite)
    try:
        folder.mkdir(mode=0o700, exist_ok=True)
        (folder / "run.toml").write_text(file.text(), encoding="utf-8")
        (folder / "driver.sh").write_bytes(os.fsencode(driver_script(file.cluster, folder)))
        return _enqueue(file, 0)
    except BaseException:
        if is_new:
            store.discard()
        raise
    finally:
        store.release()


def drive(folder: Path) -> xr.Dataset | None:
    """Do a submitted run, as its driver job.

    Near the wall time it writes a checkpoint, queues another driver and returns None.
    """
    file = read_run_file(folder.resolve() / "run.toml")
    _wait_for_submitter(file.out)
    try:
        with interruptible(), _execution(file) as execution:
            return (
                resume(file.out, {}, execution)
                if file.sweep is None
                else _sweep(file).run(False, execution)
            )
    except Interrupted as stop:
        signal.signal(signal.SIGUSR1, signal.SIG_IGN)  # Both the queue and our own timer send it.
        requeues = _submission_record(folder)["requeues"]
        if stop.signal != signal.SIGUSR1 or requeues >= file.cluster.requeues:
            raise
        store = Store.reopen(file.out)
        try:
            _enqueue(file, requeues + 1)
        finally:
            store.release()
        return None
    except (SeisannealError, OSError) as error:
        if read_status(file.out)["state"] == "queued":
            StatusWriter(file.out).close("failed", str(error))
        raise


def status(out: Path) -> dict[str, Any]:
    """What the store says of a run, and what the queue says of its job."""
    facts, record = read_status(out), _submission_record(_jobs_folder(out))
    if record and facts["state"] != "complete":
        job_state = queue_for(record["kind"], _jobs_folder(out) / "driver.sh").state(record["job"])
        active = job_state.active
        facts |= {"job": record["job"], "requeues": record["requeues"], "in_queue": active}
        if not active and facts["state"] in ("queued", "silent"):
            facts |= {
                "state": "failed",
                "message": f"Its job {job_state.failure}. See the logs in {_jobs_folder(out)}.",
            }
    return facts


def cancel(out: Path) -> None:
    """End a run's jobs. The driver writes a checkpoint, so the run can be submitted again."""
    state, folder = read_status(out)["state"], _jobs_folder(out)
    if not (record := _submission_record(folder)):
        raise InputError(f"{out} was not submitted, so there is no job to cancel.")
    workers = (
        json.loads((folder / WORKER_IDS).read_text()) if (folder / WORKER_IDS).exists() else []
    )
    queue_for(record["kind"], folder / "driver.sh").cancel(record["job"], *workers)
    if state == "queued":
        StatusWriter(out).close("interrupted", "Cancelled. Submit it again to go on.")


@contextmanager
def _execution(file: RunFile) -> Iterator[ExecutionOptions]:
    cluster = file.cluster
    if cluster.kind == "local":
        yield ExecutionOptions(cluster.workers, cluster.scheduler)
        return
    # Only Slurm warns of the wall time.
    timer = threading.Timer(
        cluster.seconds - cluster.margin, os.kill, (os.getpid(), signal.SIGUSR1)
    )
    timer.daemon = True
    timer.start()
    try:
        with batch_workers(cluster, _jobs_folder(file.out)) as workers:
            yield ExecutionOptions(scheduler=workers)
    finally:
        timer.cancel()


def _note_too_few_slots(cluster: ClusterSettings) -> None:
    if cluster.job_cores < cluster.cores:
        note(
            f"Each SGE job will run {cluster.job_cores} of the workers, not {cluster.cores}, since "
            "it has no more slots. To ask for more, name a parallel environment of one host, as in "
            f'directives = ["-pe smp {cluster.cores}"].'
        )


def _wait_for_submitter(out: Path) -> None:
    """Wait for the store's lock, which the submitter holds until it has the job's id."""
    while read_status(out)["state"] == "queued":
        with suppress(InputError):
            return Store.reopen(out).release()
        time.sleep(1)
    return None


def _enqueue(file: RunFile, requeues: int) -> str:
    """Queue a driver and record its id. The caller must hold the store's lock meanwhile."""
    folder = _jobs_folder(file.out)
    StatusWriter(file.out).close("queued")
    job = submit_with_retries(queue_for(file.cluster.kind, folder / "driver.sh"))
    with replacing(folder / "submission.json") as draft:
        draft.write_text(json.dumps({"kind": file.cluster.kind, "job": job, "requeues": requeues}))
    return job


def _is_unfinished(file: RunFile) -> bool:
    """Whether `out` holds an unfinished run of this same file.

    It is false for a sweep and for a flow, which themselves find the parts that they can keep.
    """
    if not is_readable(file.out) or file.sweep is not None or file.job is FLOW:
        return False
    attrs = located_attributes(file.out)
    if attrs["complete"] or attrs["job"] != file.job.name:
        return False
    asked = file.settings.model_dump(mode="json")
    # An earlier release stored its own defaults, so only what the file states is compared.
    names = file.settings.model_fields_set if outdated(file.out, file.job) else asked
    if any(attrs["settings"].get(name) != asked[name] for name in names):
        return False
    refuse_changes(file.out, describe(file.job, file.inputs, file.settings))
    return True


def _sweep(file: RunFile) -> Sweep:
    kind = FlowSweep if file.job is FLOW else Sweep
    return kind(file.job, file.inputs, file.settings, file.sweep, file.out)


def _jobs_folder(out: Path) -> Path:
    return out.resolve().with_suffix(".jobs")


def _submission_record(folder: Path) -> dict[str, Any]:
    path = folder / "submission.json"
    return json.loads(path.read_text()) if path.exists() else {}
