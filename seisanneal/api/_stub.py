"""Writes `__init__.pyi`, from which editors and type checkers learn the public signatures."""

import inspect
import re
from pathlib import Path
from typing import Any

import seisanneal
from seisanneal.io._files import PathLike
from seisanneal.io._inputs import Source
from seisanneal.methods.custom._job import Callback
from seisanneal.numerics._arrays import Array

_HEAD = """\
# Written by `make format` from the declarations of the settings. Edit those instead.

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, Literal

from numpy.random import Generator
from xarray import DataArray, Dataset

from seisanneal import schedules
from seisanneal.numerics._arrays import Array
from seisanneal.io._files import PathLike
from seisanneal.io._inputs import Source
from seisanneal.methods.custom._job import Callback
from seisanneal.schedules import Schedule
"""
_ALIASES = {"Source": Source, "PathLike": PathLike, "Array": Array, "Callback": Callback}


def stub() -> str:
    """The text of the stub, before it is formatted."""
    imports, functions = [], []
    for name in sorted(set(seisanneal.__all__) - {"schedules"}):
        item = getattr(seisanneal, name)
        if "__signature__" in vars(item):
            functions.append(_definition(name, item))
        else:
            imports.append(f"from {item.__module__} import {name}\n")
    declarations = f"\n__all__ = {seisanneal.__all__}\n__version__: str\n\n"
    return "".join([_HEAD, *imports, declarations, *functions])


def _definition(name: str, function: Any) -> str:
    signature, words = inspect.signature(function), []
    for each in signature.parameters.values():
        if each.kind is each.KEYWORD_ONLY and "*" not in words:
            words.append("*")
        default = "" if each.default is each.empty else f" = {each.default!r}"
        words.append(f"{each.name}: {_source(each.annotation)}{default}")
    returned = _source(signature.return_annotation)
    return f'def {name}({", ".join(words)}) -> {returned}:\n    """{function.__doc__}\n    """\n\n'


def _source(kind: Any) -> str:
    """A type as it is written in the stub."""
    text = _plain(kind)
    for name, alias in _ALIASES.items():
        text = text.replace(_plain(alias), name)
    return text


def _plain(kind: Any) -> str:
    parts = kind.__args__ if re.search("Union|Optional", f"{type(kind)}") else [kind]
    names = (part.__name__ if type(part) is type else repr(part) for part in parts)
    text = " | ".join(re.sub(r"^<class '(.*)'>$", r"\1", name) for name in names)
    return re.sub(r"(\w+\.)+(?=\w)", "", text).replace("NoneType", "None")


if __name__ == "__main__":
    Path(seisanneal.__file__).with_suffix(".pyi").write_text(stub())
