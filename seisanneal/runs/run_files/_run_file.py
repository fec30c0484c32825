"""Run files: one TOML file that names a job, its inputs, its settings and its cluster."""

import contextlib
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import tomli_w

from seisanneal.cluster._settings import ClusterSettings
from seisanneal.io._files import replacing
from seisanneal.io.store._store import read_attributes
from seisanneal.io.text._lines import read_text
from seisanneal.messages._errors import InputError
from seisanneal.methods._catalogue import JOBS
from seisanneal.runs._job import Job
from seisanneal.settings._annealing import CUSTOM
from seisanneal.settings._base import OBJECT, Settings, refuse_unknown

_KEYS = {
    "job": str,
    "out": str,
    "inputs": dict,
    "settings": dict,
    "cluster": dict,
    "sweep": dict | list,
}


class RunFile(NamedTuple):
    job: Job
    out: Path
    inputs: dict[str, Any]
    settings: Settings
    cluster: ClusterSettings
    sweep: Any  # a table of lists, a list of tables, or None

    def text(self) -> str:
        """TOML with every path absolute, so that it means the same in any folder."""
        content = {"job": self.job.name, "out": str(self.out), "inputs": self.inputs}
        content["settings"] = _table(self.settings.model_dump(mode="json"), type(self.settings))
        content["cluster"] = self.cluster.model_dump(exclude_defaults=True)
        return tomli_w.dumps(
            {key: value for key, value in (content | {"sweep": self.sweep}).items() if value}
        )


def read_run_file(path: Path) -> RunFile:
    """Paths in it count from its own folder."""
    text = read_text(path)
    try:
        content = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path}: it is not valid TOML. {error}.") from None
    try:
        with contextlib.chdir(path.parent):
            return _checked(content, Path(path.stem + ".zarr"))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def write_run_file(store: Path, out: Path) -> None:
    """The run file that makes a result again, under the name of `out`."""
    attrs = read_attributes(store)
    job = JOBS.get(attrs.get("sweep", {}).get("job", attrs["job"]))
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
    content: dict[str, Any] = {"job": job.name, "out": f"{out.stem}-again.zarr"}
    content |= {"inputs": {name: records[name]["source"] for name in job.inputs}}
    content |= {"settings": _table(attrs["settings"], job.settings)}
    if "sweep" in attrs:
        content["sweep"] = attrs["sweep"]["over"]
    with replacing(out) as draft:
        draft.write_text(tomli_w.dumps(content), encoding="utf-8")


def _checked(content: dict[str, Any], default_out: Path) -> RunFile:
    job = JOBS.get(str(content.get("job")))
    for name in set(content) - set(_KEYS):
        for table, names in (
            {"inputs": job.inputs, "settings": job.settings.model_fields}.items() if job else ()
        ):
            if name in names:
                raise InputError(f"'{name}' belongs under [{table}].")
    refuse_unknown(content, _KEYS, "key")
    for name, value in content.items():
        if not isinstance(value, _KEYS[name]):
            raise InputError(f"'{name}' must be {'text' if _KEYS[name] is str else 'a table'}.")
    if "job" not in content:
        raise InputError(f'It needs a line job = "NAME". The jobs are {", ".join(JOBS)}.')
    refuse_unknown([content["job"]], JOBS, "job")
    job, inputs = JOBS[content["job"]], content.get("inputs", {})
    refuse_unknown(inputs, job.inputs, "input")
    for name in [name for name in job.inputs if name not in inputs][:1]:
        raise InputError(f"[inputs] needs `{name}`. {job.inputs[name]}")
    settings = job.settings.parse(content.get("settings", {}))
    return RunFile(
        job=job,
        out=Path(content.get("out", default_out)).expanduser().resolve(),
        inputs={name: _absolute(job, name, source) for name, source in inputs.items()},
        settings=settings,
        cluster=ClusterSettings.parse(content.get("cluster", {})),
        sweep=_anchored(content.get("sweep"), settings),
    )


def _absolute(job: Job, name: str, source: Any) -> Any:
    if isinstance(source, list):
        return [_absolute(job, name, item) for item in source]
    if not isinstance(source, str):
        raise InputError(f"The input `{name}` must be a path in quotes.")
    is_module = name == job.code and not source.rpartition(":")[0].endswith(".py")
    return source if is_module else str(Path(source).expanduser().absolute())


def _anchored(sweep: Any, settings: Settings) -> Any:
    """The sweep, with the values that name a file here made absolute."""

    def anchor(name: str, value: Any) -> Any:
        with contextlib.suppress(InputError):
            trial = type(settings).parse(settings.model_dump(exclude_defaults=True) | {name: value})
            return str(trial.inputs()[name]) if name in trial.inputs() else value
        return value

    if isinstance(sweep, list):
        return [
            {k: anchor(k, v) for k, v in row.items()} if isinstance(row, dict) else row
            for row in sweep
        ]
    return sweep and {
        name: [anchor(name, value) for value in values] if isinstance(values, list) else values
        for name, values in sweep.items()
    }


def _table(values: Mapping[str, Any], settings: type[Settings]) -> dict[str, Any]:
    """Every value, so that a later change of a default changes nothing. TOML has no null."""
    kept = {
        k: v
        for k, v in values.items()
        if k in settings.model_fields
        and (v is not None or settings.model_fields[k].default is not None)
    }
    return {name: "none" if value is None else value for name, value in kept.items()}
