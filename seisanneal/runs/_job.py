"""What a job is."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

if TYPE_CHECKING:
    import xarray as xr
    from matplotlib.figure import Figure

    from seisanneal.io.store._variables import Variable
    from seisanneal.runs._run import Run
    from seisanneal.settings._base import Settings

GATHERS = {"gathers": "SEG-Y or SU file in any trace order, a pattern of several, or a store."}


class Plan(NamedTuple):
    """A job whose input has been checked, and of which nothing is written yet.

    Attributes:
        frame: The coordinates and attributes of the result.
        variables: The arrays that the flow fills in.
        flow: Does the work in stages, and returns the figures of the closing summary.
        seconds: About what that takes on one core, where it may be less than a cluster's start.
    """

    frame: "xr.Dataset"
    variables: "Mapping[str, Variable]"
    flow: "Callable[[Run], Mapping[str, Any]]"
    seconds: float = float("inf")


@dataclass(frozen=True)
class Job:
    """A job's declaration. It imports nothing heavy, since `--help` is built from it.

    The rest is found in the method's folder when it is needed: the class `<Name>Settings` in
    `_settings`, `plan` and `score` in the module `flow`, `figures` in `_figures`, and optionally
    `screen` in `_screen`.

    Attributes:
        home: The method's package.
        name: Of the command, the function and the run file's `job`.
        summary: One line for `--help`. A job without one gets no command and no function.
        returns: What the function's docstring says of the result.
        inputs: The name and description of each, in order.
        stages: The version of each stage. Raise it when the stage's method or checkpoint changes,
            and an unfinished run redoes that stage and all later ones. "layer" stands for
            "layer 1", "layer 2" and so on.
        flow: The module that has `plan(settings, **inputs)` and `score(result, inputs)`.
        sections: The variables that best stand for the result, the best first. `convert` writes
            the first that it has as traces.
        table: The variables that `convert` writes as CSV.
        compared: The variables that a sweep's report sets side by side, if not the first section.
        prediction: What the score of a run with `held_out` measures, if the job has that setting.
        bulky: Variables that a sweep leaves in its points' own stores.
        as_traces: Whether `out` may name a trace file, which then holds the first section.
        code: The input that is Python code, not data.
        extras: Further arguments of `plan`, which leave the result as it is.
        shares: The extra that takes the store of an earlier job, and that job. The points of a
            sweep that agree in its settings run it once.
    """

    home: str
    name: str
    summary: str
    returns: str
    inputs: Mapping[str, str]
    stages: Mapping[str, int]
    flow: str = "_job"
    sections: tuple[str, ...] = ()
    table: tuple[str, ...] = ()
    compared: tuple[str, ...] = ()
    prediction: str = ""
    bulky: tuple[str, ...] = ()
    as_traces: bool = False
    code: str | None = None
    extras: tuple[str, ...] = ()
    shares: "tuple[str, Job] | None" = None

    @property
    def settings(self) -> "type[Settings]":
        return getattr(self._part("_settings"), f"{self.name.capitalize()}Settings")

    @property
    def score(self) -> "Callable[[xr.Dataset, Mapping[str, Any]], float]":
        """Rates a result of these inputs, higher being better. Its docstring names the measure.

        A sweep falls back on it if the job has no `prediction`, or too little data for one.
        It uses no setting that shapes the objective, so that it compares across a sweep.
        """
        return self._part(self.flow).score

    def plan(self, settings: "Settings", inputs: Mapping[str, Any]) -> Plan:
        return self._part(self.flow).plan(settings, **inputs)

    def is_ready(self, store: Path) -> bool:
        """Whether this worker sees the store. All import the flow now, and not one by one."""
        self._part(self.flow)
        return store.is_dir()

    def figures(self, store: Path, result: "xr.Dataset") -> "Iterator[tuple[str, Figure]]":
        return self._part("display._figures").figures(store, result)

    def screen(self, store: Path, given: Mapping[str, Any], kept: dict[Any, Any]) -> Any:
        """What the dashboard shows of a run, if the method has a `_screen` and the run is ready.

        `given` are inputs to use in place of the recorded ones, and `kept` lasts between calls.
        """
        if find_spec(f"{self.home}.display._screen") is None:
            return None
        return self._part("display._screen").screen(store, given, kept)

    def version(self, stage: str) -> int | None:
        """None for a stage that the job does not have."""
        return self.stages.get(stage.partition(" ")[0])

    def _part(self, module: str) -> Any:
        return import_module(f"{self.home}.{module}")
