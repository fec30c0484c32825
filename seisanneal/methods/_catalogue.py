"""Every job, by name. To add a method, add its folder's name here."""

from importlib import import_module

from seisanneal.runs._job import Job
from seisanneal.runs.flows import FLOW

METHODS = [
    "velocity",
    "statics",
    "refraction",
    "migration",
    "dix",
    "spikes",
    "layers",
    "custom",
]


def _declared(kind: str) -> dict[str, Job]:
    methods = [import_module(f"seisanneal.methods.{name}") for name in METHODS]
    return {job.name: job for method in methods for job in getattr(method, kind, [])}


# The jobs that a user can ask for.
JOBS = _declared("JOBS")

# Also the flow of a run file, and the private jobs that only run as a step of another.
ALL_JOBS = JOBS | _declared("STEPS") | {FLOW.name: FLOW}
