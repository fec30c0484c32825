"""Bring an unfinished run of an earlier release up to date, so that this one can finish it."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from seisanneal.io._statics import datum_of
from seisanneal.io.store import _checkpoints
from seisanneal.io.store._store import Store, is_run, open_store, read_attributes
from seisanneal.io.store._variables import Variable, add_variable
from seisanneal.messages._errors import note
from seisanneal.methods._catalogue import ALL_JOBS
from seisanneal.runs._job import Job


def outdated(path: Path, job: Job) -> list[str]:
    """The first stage of a run whose method has changed, and all that began after it."""
    records = _checkpoints.stage_records(path)
    changed = [_has_changed(path, job, stage, record) for stage, record in records.items()]
    return list(records)[changed.index(True) :] if any(changed) else []


def reopen(path: Path, job: Job, frame: xr.Dataset, variables: Mapping[str, Variable]) -> Store:
    """Lock the run, forget its outdated stages, and give it the arrays that the job now writes."""
    store = Store.reopen(path)
    try:
        held = open_store(path, finished=False)
        fits = _fits(held, frame, variables)
        begun = list(_checkpoints.stage_records(path))
        redone = outdated(path, job) if fits else begun
        if redone:
            note(
                f"{path}: the method of `{redone[0]}` has changed since the run began, so these "
                f"stages are done again: {', '.join(redone)}."
            )
        if fits:
            _checkpoints.forget(path, redone)
            # With no stage kept, every array is made anew, and so gets today's attributes.
            for name in set(variables) - set(() if redone == begun else held.variables):
                add_variable(path, name, variables[name], frame)
            return store
    except BaseException:
        store.release()
        raise
    store.release()
    return Store.create(path, frame, variables, overwrite=True)


def _has_changed(path: Path, job: Job, stage: str, record: Mapping[str, Any]) -> bool:
    if "step" not in record:
        return record.get("version", 1) != job.version(stage)
    step = path / record["step"]
    if not is_run(step):  # The steps under `work/` are removed from a complete run.
        return not read_attributes(path)["complete"]
    # An unfinished step redoes its own outdated stages when it goes on.
    attrs = read_attributes(step)
    declared = ALL_JOBS.get(attrs["job"])
    return declared is None or (attrs["complete"] and bool(outdated(step, declared)))


def _fits(held: xr.Dataset, frame: xr.Dataset, variables: Mapping[str, Variable]) -> bool:
    """Whether the store has the job's axes and datum, and its arrays are in the job's blocks."""
    if any(held.attrs.get(name) != value for name, value in datum_of(frame).items()):
        return False
    for dim, length in frame.sizes.items():
        if held.sizes.get(dim) != length or not np.allclose(held[dim], frame[dim], 1e-9, 0):
            return False
    return all(
        held[name].dims == each.dims
        and held[name].encoding["chunks"][0] == each.rows(len(held[name]))
        for name, each in variables.items()
        if name in held.variables
    )
