"""Do a finished run again with other settings, and keep the scan that it has made."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from seisanneal.io.store import _checkpoints
from seisanneal.io.store._chunks import find_faults
from seisanneal.io.store._store import read_attributes
from seisanneal.messages._errors import InputError, note
from seisanneal.methods._catalogue import JOBS
from seisanneal.runs import _provenance
from seisanneal.runs._job import Job
from seisanneal.settings._annealing import CUSTOM
from seisanneal.settings._base import OBJECT, Settings


def changed(path: Path, changes: Mapping[str, Any]) -> tuple[Job, dict[str, Any], Settings]:
    """The job, the inputs and the settings of a run, with these in place of its own."""
    attrs = read_attributes(path)
    if attrs["job"] not in JOBS:
        raise InputError(
            f"{path}: it is not the result of one job. Name a sweep's point or a flow's step."
        )
    job, given = JOBS[attrs["job"]], dict(changes)
    inputs = {name: given.pop(name) for name in job.inputs if name in given}
    for name, value in (attrs["inputs"] | attrs["settings"]).items():
        is_lost = "source" not in value if name in job.inputs else value in (OBJECT, CUSTOM)
        if is_lost and name not in changes:
            raise InputError(f"{path}: its {name} was not a file. Give it again, as {name}=.")
    inputs = _provenance.recall(path, job.inputs, inputs)
    return job, inputs, job.settings.parse(attrs["settings"] | given)


def shared_part(
    earlier: Path, job: Job, inputs: Mapping[str, Any], settings: Settings
) -> str | None:
    """The extra of a job for which an earlier run can stand, if it did the very same work."""
    attrs = read_attributes(earlier)
    if not (job.shares and attrs["complete"] and attrs["job"] == job.name):
        return None
    name, part = job.shares
    now, records = settings.model_dump(mode="json"), _provenance.describe(job, inputs, settings)
    defaults = {k: field.default for k, field in part.settings.model_fields.items() if k in now}
    stages = {
        stage: record.get("version", 1)
        for stage, record in _checkpoints.stage_records(earlier).items()
        if part.version(stage)
    }
    is_same = (
        settings.is_separable()
        and all(attrs["settings"].get(key, usual) == now[key] for key, usual in defaults.items())
        and all(
            _digest(records, k) == _digest(attrs["inputs"], k) for k in [*part.inputs, *defaults]
        )
        and stages
        and all(version == part.version(stage) for stage, version in stages.items())
    )
    if is_same and find_faults(earlier, by_reading=True):
        note(f"{earlier} has lost or damaged chunks, so its {part.name} is not used again.")
        return None
    return name if is_same else None


def _digest(records: Mapping[str, Any], name: str) -> str | None:
    return records.get(name, {}).get("digest")
