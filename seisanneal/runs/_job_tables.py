"""Check a TOML table that names a job and its inputs: a run file, or one step of it."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from seisanneal.messages._errors import InputError
from seisanneal.methods._catalogue import JOBS
from seisanneal.runs._job import Job
from seisanneal.settings._base import refuse_unknown


def job_of_table(table: Mapping[str, Any], keys: Mapping[str, Any]) -> Job:
    """Check the keys of a TOML table that names a job, and return that job.

    Args:
        table: A run file, or one of its steps.
        keys: The keys that the table may have, and the type of each.
    """
    job = JOBS.get(str(table.get("job")))
    owners = {"inputs": job.inputs, "settings": job.settings.model_fields} if job else {}
    for owner, names in owners.items():
        if misplaced := [name for name in table if name in names and name not in keys]:
            raise InputError(f"'{misplaced[0]}' belongs under [{owner}].")
    check_keys(table, keys)
    if "job" not in table:
        raise InputError(f'It needs a line job = "NAME". The jobs are {", ".join(JOBS)}.')
    refuse_unknown([table["job"]], JOBS, "job")
    return JOBS[table["job"]]


def check_keys(table: Mapping[str, Any], keys: Mapping[str, Any]) -> None:
    """Refuse a key that is not among `keys`, or whose value has another type than it says."""
    refuse_unknown(table, keys, "key")
    for name, value in table.items():
        if not isinstance(value, keys[name]):
            raise InputError(f"'{name}' must be {'text' if keys[name] is str else 'a table'}.")


def checked_inputs(job: Job, inputs: Mapping[str, Any]) -> dict[str, Any]:
    """All the inputs of a job, with their paths made absolute."""
    refuse_unknown(inputs, job.inputs, "input")
    if missing := [name for name in job.inputs if name not in inputs]:
        raise InputError(f"[inputs] needs `{missing[0]}`. {job.inputs[missing[0]]}")
    return {name: _absolute(job, name, source) for name, source in inputs.items()}


def _absolute(job: Job, name: str, source: Any) -> Any:
    if isinstance(source, list):
        return [_absolute(job, name, item) for item in source]
    if not isinstance(source, str):
        raise InputError(f"The input `{name}` must be a path in quotes.")
    is_module = name == job.code and not source.rpartition(":")[0].endswith(".py")
    return source if is_module else str(Path(source).expanduser().absolute())
