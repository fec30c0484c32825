"""Distributed ensemble annealing for seismic velocity analysis and inversion.

The names in `__all__` and those of `seisanneal.schedules` are public. All else is private.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from seisanneal._errors import InputError, InputWarning, ProblemError, SeisannealError

if TYPE_CHECKING:
    from seisanneal import schedules
    from seisanneal._api import (
        anneal,
        convert,
        dix,
        epochs,
        info,
        layers,
        open_gathers,
        open_picks,
        open_section,
        pick,
        scan,
        spikes,
        stack,
        velocity,
    )
    from seisanneal._run_api import cancel, report, resume, run, status, submit, sweep, watch
    from seisanneal.ensemble._problem import Move, Problem, Replica
    from seisanneal.methods.custom._job import Epoch

__all__ = [
    "Epoch",
    "InputError",
    "InputWarning",
    "Move",
    "Problem",
    "ProblemError",
    "Replica",
    "SeisannealError",
    "anneal",
    "cancel",
    "convert",
    "dix",
    "epochs",
    "info",
    "layers",
    "open_gathers",
    "open_picks",
    "open_section",
    "pick",
    "report",
    "resume",
    "run",
    "scan",
    "schedules",
    "spikes",
    "stack",
    "status",
    "submit",
    "sweep",
    "velocity",
    "watch",
]

_HOMES = {
    "Epoch": "methods.custom._job",
    **dict.fromkeys(["Move", "Problem", "Replica"], "ensemble._problem"),
    **dict.fromkeys(
        ["cancel", "report", "resume", "run", "status", "submit", "sweep", "watch"], "_run_api"
    ),
}


def __getattr__(name: str) -> Any:
    """Import on first use, so that `seisanneal --help` need not wait for numba and Dask."""
    if name == "schedules":
        return import_module("seisanneal.schedules")
    if name == "__version__":
        return import_module("importlib.metadata").version("seisanneal")
    if name not in __all__:
        raise AttributeError(f"module 'seisanneal' has no attribute '{name}'")
    return getattr(import_module(f"seisanneal.{_HOMES.get(name, '_api')}"), name)


def __dir__() -> list[str]:
    return __all__
