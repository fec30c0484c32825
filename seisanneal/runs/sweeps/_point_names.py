"""Name the store of a sweep's point by all that decides its result."""

import hashlib
import json
from collections.abc import Mapping
from typing import Any

from seisanneal.io._settings import StaticsChoice
from seisanneal.methods._catalogue import ALL_JOBS
from seisanneal.runs import _provenance
from seisanneal.runs._job import Job
from seisanneal.runs.flows._settings import FlowSettings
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


def point_name(job: Job, settings: Settings, input_digests: Mapping[str, str]) -> str:
    """The job's name, and a digest of its settings, its input data and its method's versions."""
    files = _provenance.digests(_provenance.describe(job, {}, settings))
    identity: list[Any] = [_naming_values(settings), input_digests, files]
    # A point that an earlier method made must not be ranked beside those of this one.
    versions = _versions(job, settings)
    if max(versions.values(), default=1) > 1:
        identity.append(versions)
    digest = hashlib.sha256(json.dumps(identity, sort_keys=True).encode()).hexdigest()
    return f"{job.name}-{digest[:12]}.zarr"


def _naming_values(settings: Settings) -> Any:
    if isinstance(settings, FlowSettings):
        return [
            [step.name, step.job, step.inputs, _without_added(step.settings)]
            for step in settings.steps
        ]
    # The unused settings count at their defaults, as they did when the job still had them.
    unused = {name: field.default for name, field in settings.unused_fields().items()}
    return _without_added(unused | settings.model_dump(mode="json"))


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
