"""Run files: TOML that names a job or several steps, with inputs, settings and a cluster."""

import contextlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from seisanneal.cluster._settings import ClusterSettings
from seisanneal.io._files import replacing
from seisanneal.io.text._lines import read_text
from seisanneal.messages._errors import InputError, silenced_notes
from seisanneal.methods._catalogue import ALL_JOBS, JOBS
from seisanneal.runs._job import Job
from seisanneal.runs._job_tables import check_keys, checked_inputs, job_of_table
from seisanneal.runs._stored_inputs import located_attributes
from seisanneal.runs.flows import FLOW
from seisanneal.runs.run_files._toml import from_toml, to_toml
from seisanneal.runs.sweeps._points import dotted
from seisanneal.settings._annealing import CUSTOM
from seisanneal.settings._base import OBJECT, Settings

_KEYS = {"out": str, "cluster": dict, "sweep": dict | list}
_JOB_KEYS = {"job": str, "inputs": dict, "settings": dict} | _KEYS
_FLOW_KEYS = {"step": list} | _KEYS


class RunFile(NamedTuple):
    """A run file that has been checked. The job of a file with steps is `FLOW`."""

    job: Job
    out: Path
    inputs: dict[str, Any]
    settings: Settings
    cluster: ClusterSettings
    sweep: Any  # a table of lists, a list of tables, or None

    def text(self) -> str:
        """TOML with every path absolute, so that it means the same in any folder."""
        content = _content(self.job, self.out, self.inputs, self.settings.model_dump(mode="json"))
        content |= {"cluster": self.cluster.model_dump(exclude_defaults=True), "sweep": self.sweep}
        return to_toml({key: value for key, value in content.items() if value})


def read_run_file(path: Path) -> RunFile:
    """Read and check a run file. Paths in it count from its own folder."""
    text = read_text(path)
    try:
        with contextlib.chdir(path.parent):
            return _checked(from_toml(text), Path(path.stem + ".zarr"))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def write_run_file(store: Path, out: Path) -> None:
    """Write the run file that makes a result again, in a store named after `out`."""
    attrs = located_attributes(store)
    job = ALL_JOBS.get(attrs.get("sweep", {}).get("job", attrs["job"]))
    records = attrs["inputs"]
    if (
        not job
        or attrs["settings"].get("schedule") == CUSTOM
        or not all("source" in record for record in records.values())
        or OBJECT in str(attrs.get("sweep"))
    ):
        raise InputError(
            f"{store}: no run file can make it, since it was not made by a job from files alone."
        )
    inputs = {name: records[name]["source"] for name in job.inputs}
    content = _content(job, Path(f"{out.stem}-again.zarr"), inputs, attrs["settings"])
    if "sweep" in attrs:
        content["sweep"] = attrs["sweep"]["over"]
    with replacing(out) as draft:
        draft.write_text(to_toml(content), encoding="utf-8")


def _checked(content: dict[str, Any], default_out: Path) -> RunFile:
    if "step" in content:
        job, inputs, settings = FLOW, {}, _flow(content)
    else:
        job = job_of_table(content, _JOB_KEYS)
        inputs = checked_inputs(job, content.get("inputs", {}))
        settings = job.settings.parse(content.get("settings", {}))
    return RunFile(
        job=job,
        out=Path(content.get("out", default_out)).expanduser().resolve(),
        inputs=inputs,
        settings=settings,
        cluster=ClusterSettings.parse(content.get("cluster", {})),
        sweep=_anchored(content.get("sweep"), settings),
    )


def _flow(content: dict[str, Any]) -> Settings:
    if stray := [key for key in ("job", "inputs", "settings") if key in content]:
        raise InputError(f"It has steps, so '{stray[0]}' belongs in one of its [[step]] tables.")
    steps = content["step"]
    if not (steps and isinstance(steps, list) and all(isinstance(each, dict) for each in steps)):
        raise InputError("Begin each step with a line [[step]], in double brackets.")
    check_keys(content, _FLOW_KEYS)
    return FLOW.settings.parse({"steps": steps})


def _anchored(sweep: Any, settings: Settings) -> Any:
    """The sweep, with those of its values that name a file made absolute."""

    def anchor(name: str, value: Any) -> Any:
        with contextlib.suppress(InputError):
            settings.refuse_unknown([name])
            with silenced_notes():
                changed = settings.changed({name: value})
            if name in (files := changed.inputs()):
                # A list of statics has words beside its file.
                return changed.model_dump(mode="json").get(name, str(files[name]))
        return value  # The sweep itself will say what is wrong with it.

    if isinstance(sweep, list):
        return [
            {k: anchor(k, v) for k, v in dotted(row).items()} if isinstance(row, dict) else row
            for row in sweep
        ]
    return sweep and {
        name: [anchor(name, value) for value in values] if isinstance(values, list) else values
        for name, values in dotted(sweep).items()
    }


def _content(
    job: Job, out: Path, inputs: Mapping[str, Any], settings: Mapping[str, Any]
) -> dict[str, Any]:
    """The tables of a run file, from settings as a store records them."""
    if job is not FLOW:
        table = _settings_table(settings, job)
        return {"job": job.name, "out": str(out), "inputs": inputs, "settings": table}
    steps = [
        step | {"settings": _settings_table(step["settings"], JOBS[step["job"]])}
        for step in settings["steps"]
    ]
    return {"out": str(out), "step": steps}


def _settings_table(values: Mapping[str, Any], job: Job) -> dict[str, Any]:
    """Every value is written, so that a later change of a default changes nothing.

    TOML has no null, so None is left out where it is the default, and is otherwise "none".
    """
    fields = job.settings.model_fields
    return {
        name: "none" if value is None else value
        for name, value in values.items()
        if name in fields and not (value is None and fields[name].default is None)
    }
