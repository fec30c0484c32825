"""The declaration of a job, and the plan that it makes for one input."""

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
        seconds: A rough time for that work on one core. A job that takes less time than a local
            cluster needs to start runs in the calling process.
    """

    frame: "xr.Dataset"
    variables: "Mapping[str, Variable]"
    flow: "Callable[[Run], Mapping[str, Any]]"
    seconds: float = float("inf")


@dataclass(frozen=True)
class Job:
    """The declaration of a job. It imports nothing heavy, since `--help` is built from it.

    The rest is imported from the method's folder when it is needed: the settings class from
    `_settings`, `plan` and `score` from the module `flow`, `figures` from `display._figures`, and
    optionally `screen` from `display._screen`.

    Attributes:
        home: The method's package.
        name: The name of the command, of the function, and of the `job` in a run file. The
            settings class is named after it, as `FirstStaticsSettings` is after "first_statics".
        summary: One line for `--help`. A job without one gets no command and no function.
        returns: What the function's docstring says of the result.
        inputs: The name and description of each input, in order.
        stages: The version of each stage. Raise it when the stage's method or checkpoint changes,
            and an unfinished run redoes that stage and all later ones. "layer" stands for
            "layer 1", "layer 2" and so on.
        steps: The names of the jobs that this one may run as steps.
        flow: The module that has `plan(settings, **inputs)` and `score(result, inputs)`.
        sections: The variables that best represent the result, the best first. `convert` writes
            the first that it has as traces.
        table: The variables that `convert` writes as CSV.
        compared: The variables that a sweep's report sets side by side, if not the first section.
        prediction: What the score of a run with `held_out` measures, if the job has that setting.
        bulky: Variables that a sweep leaves in its points' own stores.
        as_traces: Whether `out` may name a trace file, which then holds the first section.
        code: The input that is Python code, not data.
        extras: Further arguments of `plan`, which save work and do not change the result.
        shares: The extra that takes the store of an earlier job, and that job. The points of a
            sweep that agree in its settings run it once.
    """

    home: str
    name: str
    summary: str
    returns: str
    inputs: Mapping[str, str]
    stages: Mapping[str, int]
    steps: tuple[str, ...] = ()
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
        return getattr(self._module("_settings"), f"{self.name.title().replace('_', '')}Settings")

    @property
    def score(self) -> "Callable[[xr.Dataset, Mapping[str, Any]], float]":
        """The function that rates a result of some inputs. Its docstring names the measure.

        Higher is better. A sweep uses it if the job has no `prediction`, or too little data for
        one. It must use no setting that shapes the objective, so that all points compare.
        """
        return self._module(self.flow).score

    def plan(self, settings: "Settings", inputs: Mapping[str, Any]) -> Plan:
        return self._module(self.flow).plan(settings, **inputs)

    def equivalent_settings(self, settings: "Settings", inputs: Mapping[str, Any]) -> "Settings":
        """The settings by which a sweep names a point.

        Some defaults were fixed numbers in an earlier release, and come from the data. A job with
        such defaults has a function of this name, which fills them in, so that a finished point of
        that release is found if its result still holds.
        """
        fill_in = getattr(self._module(self.flow), "equivalent_settings", None)
        return fill_in(settings, **inputs) if fill_in else settings

    def is_ready(self, store: Path) -> bool:
        """Import the job's code on a worker, and say whether that worker can see the store."""
        self._module(self.flow)
        return store.is_dir()

    def figures(self, store: Path, result: "xr.Dataset") -> "Iterator[tuple[str, Figure]]":
        return self._module("display._figures").figures(store, result)

    def screen(self, store: Path, given: Mapping[str, Any], kept: dict[Any, Any]) -> Any:
        """What the dashboard shows of a run, or None if the method has nothing to show yet.

        Args:
            store: The run.
            given: Inputs to use in place of those that the run recorded.
            kept: A cache for the method's own use, which lasts from one call to the next.
        """
        if find_spec(f"{self.home}.display._screen") is None:
            return None
        return self._module("display._screen").screen(store, given, kept)

    def version(self, stage: str) -> int | None:
        """The version of a stage, or None if the job has no such stage."""
        return self.stages.get(stage.partition(" ")[0])

    def _module(self, name: str) -> Any:
        return import_module(f"{self.home}.{name}")
