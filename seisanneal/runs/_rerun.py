"""Do a finished run again with other settings, and keep the scan that it has made."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from seisanneal.io.store._chunks import find_faults
from seisanneal.io.store._records import stage_records
from seisanneal.messages._errors import InputError, note
from seisanneal.methods._catalogue import JOBS
from seisanneal.runs._job import Job
from seisanneal.runs._provenance import are_same_inputs, describe
from seisanneal.runs._stored_inputs import located_attributes, recorded_inputs
from seisanneal.settings._annealing import CUSTOM
from seisanneal.settings._base import OBJECT, Settings


def changed_run(path: Path, changes: Mapping[str, Any]) -> tuple[Job, dict[str, Any], Settings]:
    """The job, the inputs and the settings of a run, with some inputs or settings changed."""
    attrs = located_attributes(path)
    if attrs["job"] not in JOBS:
        raise InputError(
            f"{path}: it is not the result of one job. Name a sweep's point or a flow's step."
        )
    job, given = JOBS[attrs["job"]], dict(changes)
    inputs = {name: given.pop(name) for name in job.inputs if name in given}
    for name, value in (attrs["inputs"] | attrs["settings"]).items():
        was_object = "source" not in value if name in job.inputs else value in (OBJECT, CUSTOM)
        if was_object and name not in changes:
            raise InputError(f"{path}: its {name} was not a file. Give it again, as {name}=.")
    inputs = recorded_inputs(path, attrs, job.inputs, inputs)
    return job, inputs, job.settings.parse(attrs["settings"] | given)


def shared_part(
    earlier: Path, job: Job, inputs: Mapping[str, Any], settings: Settings
) -> str | None:
    """Find whether an earlier run has done the first part of a job, as `Job.shares` declares it.

    Returns:
        The name of the extra by which the job takes that run, or None if it must do that part.
    """
    attrs = located_attributes(earlier)
    if not (job.shares and attrs["complete"] and attrs["job"] == job.name):
        return None
    name, part = job.shares
    asked, records = settings.model_dump(mode="json"), describe(job, inputs, settings)
    defaults = {k: field.default for k, field in part.settings.model_fields.items() if k in asked}
    has_same_settings = all(attrs["settings"].get(k, defaults[k]) == asked[k] for k in defaults)
    stored, current = (
        {k: each[k] for k in [*part.inputs, *defaults] if k in each}
        for each in (attrs["inputs"], records)
    )
    is_current = [
        record.get("version", 1) == part.version(stage)
        for stage, record in stage_records(earlier).items()
        if part.version(stage)
    ]
    if not (
        settings.is_separable()
        and has_same_settings
        and are_same_inputs(stored, current)
        and is_current
        and all(is_current)
    ):
        return None
    if find_faults(earlier, by_reading=True):
        note(f"{earlier} has lost or damaged chunks, so its {part.name} is not used again.")
        return None
    return name
