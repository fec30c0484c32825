"""Open an unfinished run to go on with it, and keep only the stages that can be trusted.

A stage is done again if a file that it wrote is lost or damaged, or if its method has changed
since an earlier release began the run. So are all the stages after it.
"""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from seisanneal.io._statics import datum_of
from seisanneal.io.store import _checkpoints, _records
from seisanneal.io.store._inspection import Inspection
from seisanneal.io.store._store import is_complete, is_readable, open_store, read_attributes
from seisanneal.io.store._variables import Variable, add_variable
from seisanneal.io.store._writer import Store
from seisanneal.messages._errors import note
from seisanneal.methods._catalogue import ALL_JOBS
from seisanneal.runs._job import Job


def outdated(path: Path, job: Job) -> list[str]:
    """The first stage of a run whose method has changed, and all that began after it."""
    records = _records.stage_records(path)
    changed = [_has_changed(path, job, stage, record) for stage, record in records.items()]
    return list(records)[changed.index(True) :] if any(changed) else []


def reopen(path: Path, job: Job, frame: xr.Dataset, variables: Mapping[str, Variable]) -> Store:
    """Lock a run, forget the stages that must be done again, and give it the job's arrays."""
    store = Store.reopen(path)
    try:
        if not _keep_sound_stages(store, job, frame, variables):
            if begun := list(_records.stage_records(path)):
                _note_redone(
                    path, f"the method of `{begun[0]}` has changed since the run began", begun
                )
            store.begin_again(frame, variables)
    except BaseException:
        store.release()
        raise
    return store


def _keep_sound_stages(
    store: Store, job: Job, frame: xr.Dataset, variables: Mapping[str, Variable]
) -> bool:
    """Repair a store so that the run can go on. Returns False if none of its stages can be kept."""
    path, planned = store.path, _records.planned(store.path) or []
    inspection = Inspection(path)
    replaced = {each["name"] for each in planned if each["replaced"]}
    unchanged = [each for each in planned if not each["replaced"]]
    damaged = {each["name"]: inspection.of_outputs([each]).damaged for each in unchanged}
    if damaged := {name: files for name, files in damaged.items() if files}:
        note(f"{path}: its file {min(damaged.values())[0]} was lost or damaged, and is made again.")
    if not store.restore_planned(frame, variables, damaged):
        return False
    _checkpoints.forget(path, _stages_to_redo(path, job))
    if not _records.stage_records(path):
        return False
    store.remove_unrecorded()
    if not store.restore_planned(frame, variables, replaced - _records.names_written(path)):
        return False
    held = open_store(path, finished=False)
    if not _fits(held, frame, variables):
        return False
    for name in set(variables) - set(held.variables):
        if not (path / name).exists():
            add_variable(path, name, variables[name], frame)
    return True


def _stages_to_redo(path: Path, job: Job) -> list[str]:
    """The first stage that is damaged or outdated, and all after it. A note names them."""
    records, inspection = _records.stage_records(path), Inspection(path)
    stages, first_overwritten = list(records), len(records)
    for number, (stage, record) in enumerate(records.items()):
        condition = inspection.of_stage(record)
        if condition.damaged:
            cause = f"its file {condition.damaged[0]} is lost or damaged"
        elif _has_changed(path, job, stage, record):
            cause = f"the method of `{stage}` has changed since the run began"
        else:
            if condition.is_overwritten:
                first_overwritten = min(first_overwritten, number)
            continue
        # A stage that is done again needs the arrays of the earlier ones as they left them. Where
        # a later round has written over those, the earlier stages must be done again too.
        redone = stages[min(number, first_overwritten) :]
        _note_redone(path, cause, redone)
        return redone
    return []


def _note_redone(path: Path, cause: str, stages: list[str]) -> None:
    note(f"{path}: {cause}, so these stages are done again: {', '.join(stages)}.")


def _has_changed(path: Path, job: Job, stage: str, record: Mapping[str, Any]) -> bool:
    if "step" not in record:
        return record.get("version", 1) != job.version(stage)
    step = path / record["step"]
    if not is_readable(step):  # The steps under `work/` are removed from a complete run.
        return not is_complete(path)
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
