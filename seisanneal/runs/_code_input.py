"""An input that is Python code: an object, or the name of one in a file or a module."""

import dataclasses
import hashlib
import importlib.util
import inspect
import sys
from pathlib import Path
from typing import Any

import cloudpickle
import numpy as np

from seisanneal.ensemble._problem import Problem
from seisanneal.io._files import fingerprint
from seisanneal.messages._errors import InputError


def record(given: Any) -> dict[str, Any]:
    """What a store records of this input, so that a resumed run can tell if it has changed."""
    if not isinstance(given, str):
        return {"digest": hashlib.sha256(_contents(given, 3)).hexdigest()}
    location, _, name = given.rpartition(":")
    file = Path(_module(location).__file__ or "").resolve()
    source = f"{file}:{name}" if location.endswith(".py") else given
    return {"source": source, "paths": [str(file)], "digest": fingerprint(file)}


def imported(text: str) -> Any:
    """The object that FILE.py:NAME or MODULE:NAME names."""
    location, _, name = text.rpartition(":")
    if not location:
        raise InputError(f"Name a problem as FILE.py:NAME or MODULE:NAME, not '{text}'.")
    module = _module(location)
    if not hasattr(module, name):
        raise InputError(f"{location} defines no '{name}'.")
    return getattr(module, name)


def _module(location: str) -> Any:
    if not location.endswith(".py"):
        try:
            return importlib.import_module(location)
        except ImportError as error:
            raise InputError(f"{location} cannot be imported: {error}.") from None
    if not Path(location).is_file():
        raise InputError(f"{location}: no such file.")
    name = f"problem_{fingerprint(Path(location))[:16]}"
    if name not in sys.modules:
        spec: Any = importlib.util.spec_from_file_location(name, Path(location).resolve())
        module = sys.modules[name] = importlib.util.module_from_spec(spec)
        try:
            spec.loader.exec_module(module)
        except Exception as error:
            del sys.modules[name]
            raise InputError(f"{location} raised {type(error).__name__}: {error}") from error
        cloudpickle.register_pickle_by_value(module)  # Workers cannot import it by this name.
    return sys.modules[name]


def _contents(item: Any, depth: int) -> bytes:
    """The code and data of an object, as bytes that are the same in every process.

    `depth` is the number of references to follow. Stores hold digests of these bytes, so a change
    to them would keep unfinished runs from resuming.
    """
    item = getattr(item, "py_func", item)
    if isinstance(item, np.ndarray | np.generic):
        return str(item.shape).encode() + (item.tobytes() if item.dtype != object else b"")
    if isinstance(item, int | float | complex | str | bytes | None):
        return repr(item).encode()
    parts: Any = []
    if isinstance(item, list | tuple):
        parts, depth = item, depth + 1
    elif isinstance(item, dict):
        parts = list(item.items())
    elif inspect.iscode(item):
        parts, depth = [item.co_code, item.co_names, item.co_consts], depth + 1
    elif inspect.isfunction(item):
        named = [item.__globals__.get(name) for name in item.__code__.co_names]
        cells = [cell.cell_contents for cell in item.__closure__ or ()]
        parts = [item.__code__, item.__defaults__, named, cells]
    elif isinstance(item, Problem):
        names = (
            [f.name for f in dataclasses.fields(item)]
            if dataclasses.is_dataclass(item)
            else vars(item)
        )
        parts = [type(item), [getattr(item, name) for name in names]]
    elif inspect.isclass(item) and issubclass(item, Problem):
        parts, depth = [item.start, item.energy, item.propose, item.accept, item.polish], depth + 1
    return b",".join(_contents(part, depth - 1) for part in parts) if depth > 0 else b""
