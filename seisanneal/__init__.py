"""Distributed ensemble annealing for seismic velocity analysis and inversion.

The names in `__all__` and those of `seisanneal.schedules` are public. All else is private.
"""

from importlib import import_module
from typing import Any

from seisanneal.methods._catalogue import JOBS as _JOBS

_NAMES = {
    "messages._errors": "InputError InputWarning ProblemError SeisannealError",
    "api._job_functions": "anneal convert epochs info open_gathers open_picks open_section "
    + " ".join(_JOBS),
    "api._run_functions": "cancel report rerun resume run status submit sweep watch",
    "ensemble._problem": "Move Problem Replica",
    "methods.custom._epoch": "Epoch",
}
_HOMES = {name: home for home, names in _NAMES.items() for name in names.split()}

__all__ = sorted([*_HOMES, "schedules"])


def __getattr__(name: str) -> Any:
    """Import on first use, so that `seisanneal --help` need not wait for numba and Dask."""
    if name == "schedules":
        return import_module("seisanneal.schedules")
    if name == "__version__":
        return import_module("importlib.metadata").version("seisanneal")
    if name not in _HOMES:
        raise AttributeError(f"module 'seisanneal' has no attribute '{name}'")
    return getattr(import_module(f"seisanneal.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
