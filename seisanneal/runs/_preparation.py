"""Plan a job and open its store, which is either new or that of an unfinished run."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from seisanneal.io.store._writer import Store
from seisanneal.runs import _recovery
from seisanneal.runs._job import Job, Plan
from seisanneal.runs._provenance import Record, describe, with_provenance
from seisanneal.runs._stored_inputs import (
    located_attributes,
    refuse_changes,
    refuse_input_as_output,
)
from seisanneal.runs.flows import FLOW
from seisanneal.runs.flows._reuse import open_flow
from seisanneal.settings._base import Settings


class Prepared(NamedTuple):
    """A job that is ready to work.

    Attributes:
        store: Its store, which this process has locked.
        plan: Its plan.
        records: Those of the inputs that it reads itself. In a flow only the steps read any.
    """

    store: Store
    plan: Plan
    records: Mapping[str, Record]


def prepare(
    job: Job, inputs: Mapping[str, Any], settings: Settings, path: Path, overwrite: bool
) -> Prepared:
    """Check the input and make the store. Only a flow keeps anything of an earlier store."""
    plan = job.plan(settings, inputs)
    records = describe(job, inputs, settings)
    refuse_input_as_output(path, records)
    frame = with_provenance(plan.frame, job.name, settings, records, path)
    if job is FLOW:
        return Prepared(open_flow(path, frame, overwrite), plan, {})
    return Prepared(Store.create(path, frame, plan.variables, overwrite), plan, records)


def prepare_again(
    job: Job, inputs: Mapping[str, Any], settings: Settings, path: Path, only_files: bool = False
) -> Prepared:
    """Check that the input of an unfinished run is as it was, and open its store to go on.

    Args:
        job: The job of the run.
        inputs: Its inputs and extras.
        settings: Its settings.
        path: Its store.
        only_files: Do not check the inputs that are objects in memory.
    """
    records = describe(job, inputs, settings)
    checked = {name: each for name, each in records.items() if "source" in each or not only_files}
    refuse_changes(path, checked)
    plan = job.plan(settings, inputs)
    frame = with_provenance(
        plan.frame, job.name, settings, located_attributes(path)["inputs"], path
    )
    store = _recovery.reopen(path, job, frame, plan.variables)
    return Prepared(store, plan, {} if job is FLOW else records)


def prepare_step(
    job: Job, inputs: Mapping[str, Any], values: Mapping[str, Any], path: Path, has_begun: bool
) -> Prepared:
    """Plan a job that runs as a step of another, and open its group of that one's store."""
    settings = job.settings.parse(values)
    if has_begun:
        # The job that runs the step has checked its own inputs, and made the objects from them.
        return prepare_again(job, inputs, settings, path, only_files=True)
    path.parent.mkdir(exist_ok=True)
    return prepare(job, inputs, settings, path, overwrite=True)
