"""The steps of a flow, and the references `@name` by which a step takes another's result."""

import re
from collections.abc import Collection, Iterable, Mapping
from pathlib import Path
from typing import Any, Self

from pydantic import BaseModel

from seisanneal.io.store._store import BOOKKEEPING
from seisanneal.messages._errors import InputError
from seisanneal.methods._catalogue import JOBS
from seisanneal.runs._job import Job
from seisanneal.runs._job_tables import checked_inputs, job_of_table
from seisanneal.settings._base import Settings, refuse_unknown, with_change

_KEYS = {"name": str, "job": str, "inputs": dict, "settings": dict}
_NAME = re.compile(r"[A-Za-z0-9][A-Za-z0-9_-]{0,63}")
_RESERVED = (*BOOKKEEPING, "history")


class Step(BaseModel, frozen=True):
    """One job of a flow.

    Attributes:
        name: The name of the step, and of its group in the store.
        job: The name of its job.
        inputs: Each is an absolute path, a list of them, or a reference such as "@picks".
        settings: Every setting of the job, as a store records it. A file may be a reference.
    """

    name: str
    job: str
    inputs: dict[str, Any]
    settings: dict[str, Any]

    @classmethod
    def from_table(cls, table: Any, earlier: Collection[str]) -> Self:
        """Check one [[step]] table of a run file, given the names of the steps before it."""
        job = job_of_table(table, _KEYS)
        name, given = table.get("name", job.name), table.get("settings", {})
        if not _NAME.fullmatch(name) or name.lower() in _RESERVED:
            raise InputError(
                "Its name must be up to 64 letters, digits, - and _, and none of "
                f"{', '.join(_RESERVED)}."
            )
        if name.lower() in (each.lower() for each in earlier):
            raise InputError('An earlier step has the same name. Give each a name = "..." line.')
        inputs = table.get("inputs", {})
        inputs = checked_inputs(job, inputs) | _references(inputs)
        parsed = job.settings.parse(given)
        # Only a setting that takes a file can be a reference. Any other text may begin with @.
        referring = {k: value for k, value in _references(given).items() if k in parsed.inputs()}
        for reference in [*_references(inputs).values(), *referring.values()]:
            if _step_of(reference) not in earlier:
                raise InputError(
                    f'"{reference}" names no earlier step. '
                    + (f"Those are {', '.join(earlier)}." if earlier else "This is the first.")
                )
        settings = parsed.model_dump(mode="json") | referring
        return cls(name=name, job=job.name, inputs=inputs, settings=settings)

    @property
    def declaration(self) -> Job:
        return JOBS[self.job]

    def job_settings(self) -> Settings:
        return self.declaration.settings.parse(self.settings)

    def files(self) -> dict[str, Any]:
        """The inputs and the settings that name a file or another step, as they are written."""
        return self.inputs | {
            name: self.settings[name] if _is_reference(self.settings[name]) else str(path)
            for name, path in self.job_settings().inputs().items()
        }

    def needs(self) -> set[str]:
        """The names of the steps whose results this one takes."""
        return {_step_of(reference) for reference in _references(self.files()).values()}

    def resolved(self, store: Path, names: Collection[str]) -> "Step":
        """The same step, with paths in a flow's store for its references to the named steps."""
        paths = {
            key: str(store / reference[1:])
            for key, reference in _references(self.files()).items()
            if _step_of(reference) in names
        }
        inputs, settings = (
            {key: paths.get(key, value) for key, value in table.items()}
            for table in (self.inputs, self.settings)
        )
        return self.model_copy(update={"inputs": inputs, "settings": settings})


class FlowSettings(Settings):
    """The settings of a flow are its steps. A sweep names a setting of one as STEP.SETTING."""

    steps: list[Step]

    @classmethod
    def parse(cls, values: Mapping[str, Any]) -> Self:
        steps: list[Step] = []
        for number, table in enumerate(values["steps"], 1):
            try:
                steps.append(Step.from_table(table, [step.name for step in steps]))
            except InputError as error:
                name = f" (`{table['name']}`)" if "name" in table else ""
                raise InputError(f"Step {number}{name}: {error}") from None
        return cls(steps=steps)

    def inputs(self) -> dict[str, Any]:
        """The data files that the steps read from outside the flow, named STEP.INPUT."""
        return {
            f"{step.name}.{name}": source
            for step in self.steps
            for name, source in step.files().items()
            if not _is_reference(source) and name != step.declaration.code
        }

    def refuse_unknown(self, names: Iterable[str]) -> None:
        steps = {step.name: step for step in self.steps}
        for name in names:
            step, _, setting = name.partition(".")
            if not setting:
                raise InputError(
                    f"A sweep of a flow names the step too, as in {self.steps[-1].name}.{name}."
                )
            refuse_unknown([step], steps, "step")
            steps[step].job_settings().refuse_unknown([setting])

    def changed(self, changes: Mapping[str, Any]) -> Self:
        tables = {step.name: step.model_dump() for step in self.steps}
        for name, value in changes.items():
            step, _, setting = name.partition(".")
            tables[step]["settings"] = with_change(tables[step]["settings"], setting, value)
        return self.parse({"steps": list(tables.values())})

    def holds_out(self) -> bool:
        return any(step.settings.get("held_out") for step in self.steps)

    def resolved(self, store: Path) -> list[Step]:
        """The steps, with paths in the flow's store in place of their references."""
        names = [step.name for step in self.steps]
        return [step.resolved(store, names) for step in self.steps]

    def affected_by(self, names: Collection[str]) -> set[str]:
        """The named steps, and all the steps that depend on their results."""
        affected = set(names)
        for step in self.steps:
            if step.needs() & affected:
                affected.add(step.name)
        return affected


def _is_reference(value: Any) -> bool:
    return isinstance(value, str) and value.startswith("@")


def _step_of(reference: str) -> str:
    """The step that a reference names. Words may follow it, as in statics = "@first,estimate"."""
    return reference[1:].partition(",")[0]


def _references(table: Mapping[str, Any]) -> dict[str, str]:
    return {name: value for name, value in table.items() if _is_reference(value)}
