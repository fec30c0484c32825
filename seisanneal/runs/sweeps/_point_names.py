"""Name the store of a sweep's point by all that decides its result."""

import hashlib
import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from seisanneal.io._settings import StaticsChoice
from seisanneal.io.store._store import is_run
from seisanneal.methods._catalogue import ALL_JOBS
from seisanneal.runs._job import Job
from seisanneal.runs._provenance import Record, describe, earlier_digest, without_paths
from seisanneal.runs.flows._settings import FlowSettings, Step
from seisanneal.settings._base import Settings

# The settings that were added after the first sweeps were stored, with their defaults. At its
# default such a setting is left out of a point's name, so that older sweeps find their points.
_ADDED: dict[str, Any] = {"statics": "none", "source_key": None, "receiver_key": None}
_ADDED |= {"max_static": None, "station_tolerance": None, "moveout": "auto"}
_ADDED |= dict.fromkeys(["well_x", "well_y", "well_inline", "well_crossline", "well_cmp"])
_ADDED |= {"tie": "full", "gradient": None, "held_out": None}
_ADDED |= dict.fromkeys(["columns", "line", "curves", "well_name"])
_ADDED |= dict.fromkeys(["component", "sources", "receivers"])
_ADDED |= dict.fromkeys(["sps", "stations", "topography", "grid_azimuth", "grid_origin"])
_ADDED |= {"flip_reversed": False}
_ADDED |= dict.fromkeys(["datum", "replacement_velocity"])


class PointNames:
    """Finds the store of each point of a sweep, given the records of the sweep's inputs."""

    def __init__(self, records: Mapping[str, Record]) -> None:
        self._digests = {name: record["digest"] for name, record in records.items()}
        self._earlier_digests = {name: earlier_digest(record) for name, record in records.items()}

    def path(self, folder: Path, job: Job, settings: Settings) -> Path:
        """The store of a point. Files count by their contents, so the folder can be moved.

        Release 0.2 also counted their paths and times, and a point of that name is still found.
        """
        files = describe(job, {}, settings)
        digests = {name: record["digest"] for name, record in files.items()}
        path = folder / _name(
            job, settings, [_naming_values(settings, files), self._digests, digests]
        )
        if is_run(path):
            return path
        digests = {name: earlier_digest(record) for name, record in files.items()}
        earlier = _name(
            job, settings, [_naming_values(settings, {}), self._earlier_digests, digests]
        )
        return folder / earlier if is_run(folder / earlier) else path


def _name(job: Job, settings: Settings, identity: list[Any]) -> str:
    """The job's name, and a digest of its settings, its input data and its method's versions."""
    # A point that an earlier method made must not be ranked beside those of this one.
    versions = _versions(job, settings)
    if max(versions.values(), default=1) > 1:
        identity.append(versions)
    digest = hashlib.sha256(json.dumps(identity, sort_keys=True).encode()).hexdigest()
    return f"{job.name}-{digest[:12]}.zarr"


def _naming_values(settings: Settings, files: Mapping[str, Record]) -> Any:
    """The settings as they count in a name, without the paths of these files."""
    if isinstance(settings, FlowSettings):
        return [_naming_step(step, files) for step in settings.steps]
    # The unused settings count at their defaults, as they did when the job still had them.
    unused = {name: field.default for name, field in settings.unused_fields().items()}
    return without_paths(_without_added(unused | settings.model_dump(mode="json")), files)


def _naming_step(step: Step, files: Mapping[str, Record]) -> list[Any]:
    own = {k: files[f"{step.name}.{k}"] for k in step.files() if f"{step.name}.{k}" in files}
    inputs = {name: source for name, source in step.inputs.items() if name not in own}
    return [step.name, step.job, inputs, without_paths(_without_added(step.settings), own)]


def _without_added(values: Mapping[str, Any]) -> dict[str, Any]:
    return {k: value for k, value in values.items() if k not in _ADDED or value != _ADDED[k]}


def _versions(job: Job, settings: Settings | None = None) -> dict[str, int]:
    """The version of each stage of a job and of the jobs that it runs as steps."""
    versions, steps = dict(job.stages), job.steps
    if isinstance(settings, FlowSettings):
        steps = tuple(step.job for step in settings.steps)
    if isinstance(settings, StaticsChoice) and settings.names_statics("refraction"):
        steps = (*steps, "refraction")
    for name in steps:
        for stage, version in _versions(ALL_JOBS[name]).items():
            # Two stages of one name are told apart only where their versions differ.
            is_distinct = versions.get(stage, version) != version
            versions[f"{name} {stage}" if is_distinct else stage] = version
    return versions
