"""What a job is."""

from collections.abc import Callable, Mapping
from importlib import import_module
from typing import TYPE_CHECKING, Any, NamedTuple

from seisanneal._settings import Settings

if TYPE_CHECKING:
    import xarray as xr

    from seisanneal.io.store._variables import Variable
    from seisanneal.runs._run import Run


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


class Job(NamedTuple):
    """A job's declaration, which imports nothing heavy: `--help` is built from it."""

    name: str
    inputs: Mapping[str, str]  # the name and description of each, in order
    settings: type[Settings]
    extras: tuple[str, ...] = ()  # further arguments of its plan, which leave the result as it is
    traces: str | None = None  # the variable to write, if the result may be asked for as traces

    def plan(self, settings: Settings, inputs: Mapping[str, Any]) -> Plan:
        steps = {name: f"velocity._{name}" for name in ("scan", "pick", "stack")}
        home = (steps | {"anneal": "custom._job"}).get(self.name, f"{self.name}._job")
        return import_module(f"seisanneal.methods.{home}").plan(settings, **inputs)
