"""Every job, by name. To add a method, add its folder's name here."""

from importlib import import_module

from seisanneal.runs._job import Job

METHODS = [
    "velocity",
    "statics",
    "dix",
    "spikes",
    "layers",
    "custom",
]

JOBS: dict[str, Job] = {
    job.name: job for name in METHODS for job in import_module(f"seisanneal.methods.{name}").JOBS
}
