"""Open the store of a flow, and keep those steps of an earlier run that have not changed."""

import shutil
from pathlib import Path

import xarray as xr

from seisanneal.io.store import _checkpoints
from seisanneal.io.store._chunks import find_faults
from seisanneal.io.store._inspection import damaged_files
from seisanneal.io.store._records import stage_records
from seisanneal.io.store._store import is_complete, is_flow, read_attributes, result_groups
from seisanneal.io.store._writer import Store
from seisanneal.messages._errors import InputError, note
from seisanneal.runs._recovery import outdated
from seisanneal.runs._step_check import check_step
from seisanneal.runs._stored_inputs import is_same_run
from seisanneal.runs.flows._settings import FlowSettings


def open_flow(path: Path, frame: xr.Dataset, overwrite: bool) -> Store:
    """Make the store of a flow, or open an earlier one and mark which of its steps are kept.

    A step that must be done again keeps its old result until the new one is complete.

    Args:
        path: The store.
        frame: The attributes of the flow, with its settings.
        overwrite: Replace a store that is not a flow, and remove steps that this flow lacks.
    """
    settings = FlowSettings.parse(frame.attrs["settings"])
    if not is_flow(path):
        check_steps(settings, path)
        return Store.create(path, frame, {}, overwrite)
    store = Store.reopen(path)
    try:
        by_reading = overwrite or not is_complete(path)
        begun, complete = _unchanged_steps(settings, path, by_reading)
        check_steps(settings, path, complete)
        others = sorted(set(result_groups(path)) - {step.name for step in settings.steps})
        if others and not overwrite:
            raise InputError(
                f"{path} holds steps that the run file does not have: {', '.join(others)}. Give "
                "--overwrite to remove them, or choose another `out`."
            )
        # The old steps are forgotten first, so that no crash can leave one under new settings.
        store.restart(read_attributes(path))
        _checkpoints.forget(path, list(stage_records(path)))
        store.restart(frame.attrs)
        for name in begun:
            _checkpoints.save(path, name, {"step": name})
        for name in others:
            shutil.rmtree(path / name)
        store.remove_unrecorded()
    except BaseException:
        store.release()
        raise
    return store


def check_steps(settings: FlowSettings, path: Path, complete: frozenset[str] = frozenset()) -> None:
    """Refuse bad input before any work, by planning each step whose inputs exist already.

    Args:
        settings: The flow.
        path: Its store.
        complete: The steps that the store holds, and that need no check.
    """
    for step, resolved in zip(settings.steps, settings.resolved(path.resolve()), strict=True):
        if step.name not in complete and step.needs() <= complete:
            try:
                check_step(step.job, resolved.settings, **resolved.inputs)
            except InputError as error:
                raise type(error)(f"In the step `{step.name}`: {error}") from None


def _unchanged_steps(
    settings: FlowSettings, path: Path, by_reading: bool
) -> tuple[list[str], frozenset[str]]:
    """The stored steps that are as the flow asks for them, and which of those are complete."""
    begun, complete = [], set[str]()
    for step, resolved in zip(settings.steps, settings.resolved(path.resolve()), strict=True):
        group = path / step.name
        if not (
            step.needs() <= complete
            and is_same_run(group, step.declaration, resolved.inputs, resolved.job_settings())
        ):
            continue
        if is_complete(group):
            if outdated(group, step.declaration):
                note(f"{group}: its method has changed since it was made, so it is done again.")
                continue
            if damaged_files(group) if by_reading else find_faults(group):
                note(f"{group} has lost or damaged chunks, so it is done again.")
                continue
            complete.add(step.name)
        begun.append(step.name)
    return begun, frozenset(complete)
