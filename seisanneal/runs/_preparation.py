"""Plan a job and open its store, which is either new or that of an unfinished run."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from seisanneal.io.store._store import Store, read_attributes
from seisanneal.runs import _provenance, _store_upgrade
from seisanneal.runs._job import Job, Plan
from seisanneal.runs.flows import FLOW
from seisanneal.runs.flows._reuse import open_flow
from seisanneal.settings._base import Settings


def prepare(
    job: Job, inputs: Mapping[str, Any], settings: Settings, path: Path, overwrite: bool
) -> tuple[Store, Plan]:
    """Check the input and make the store. Only a flow keeps anything of an earlier store."""
    plan = job.plan(settings, inputs)
    records = _provenance.describe(job, inputs, settings)
    _provenance.refuse_own_input(path, records)
    frame = _provenance.stamp(plan.frame, job.name, settings, records)
    if job is FLOW:
        return open_flow(path, frame, overwrite), plan
    return Store.create(path, frame, plan.variables, overwrite), plan


def prepare_again(
    job: Job, inputs: Mapping[str, Any], settings: Settings, path: Path, only_files: bool = False
) -> tuple[Store, Plan]:
    """Check that the input of an unfinished run is as it was, and open its store to go on.

    Args:
        job: The job of the run.
        inputs: Its inputs and extras.
        settings: Its settings.
        path: Its store.
        only_files: Do not check the inputs that are objects in memory.
    """
    records = _provenance.describe(job, inputs, settings)
    checked = {name: each for name, each in records.items() if "source" in each or not only_files}
    _provenance.refuse_changes(path, checked)
    plan = job.plan(settings, inputs)
    frame = _provenance.stamp(plan.frame, job.name, settings, read_attributes(path)["inputs"])
    return _store_upgrade.reopen(path, job, frame, plan.variables), plan


def prepare_step(
    job: Job, inputs: Mapping[str, Any], values: Mapping[str, Any], path: Path, has_begun: bool
) -> tuple[Store, Plan]:
    """Plan a job that runs as a step of another, and open its group of that one's store."""
    settings = job.settings.parse(values)
    if has_begun:
        # The job that runs the step has checked its own inputs, and made the objects from them.
        return prepare_again(job, inputs, settings, path, only_files=True)
    path.parent.mkdir(exist_ok=True)
    return prepare(job, inputs, settings, path, overwrite=True)
