"""Give a public function a signature and a docstring that name each of its settings."""

import inspect
import operator
import textwrap
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import reduce
from types import UnionType
from typing import Annotated, Any, NamedTuple, TypeVar, Union, get_args, get_origin

import xarray as xr
from numpy.random import Generator
from pydantic.fields import FieldInfo

from seisanneal.io._files import PathLike
from seisanneal.numerics._arrays import Array
from seisanneal.schedules import Schedule
from seisanneal.settings._base import Settings, Takes, unused_notice

Function = TypeVar("Function", bound=Callable[..., Any])


class Keyword(NamedTuple):
    """A keyword argument, as a signature and a docstring show it. `kind` is its type."""

    name: str
    kind: Any
    default: Any
    description: str


OVERWRITE = Keyword(
    "overwrite",
    bool,
    False,
    "Replace an earlier result at `out`. Without `out`, the result is in a temporary store that "
    "lasts as long as this process.",
)
EXECUTION = [
    Keyword("workers", int | None, None, "Local Dask workers to start; 0 works in this process."),
    Keyword(
        "scheduler",
        Any,
        None,
        "Use this Client, cluster or address instead. By default, the current Client.",
    ),
    Keyword("progress", bool, False, "Show progress bars."),
]

# The type for each mark `Takes`. Settings cannot name these, since importing them slows `--help`.
_TAKEN = {
    "file": PathLike | xr.Dataset | xr.DataArray,
    "path": PathLike,
    "statics": PathLike | xr.Dataset | xr.DataArray | Sequence[PathLike | xr.Dataset],
    "header": str | int,
    "seed": int | Generator,
    "anything": Any,
    "schedule": PathLike | Sequence[float] | Array | xr.Dataset | xr.DataArray | Schedule,
}


def showing(
    settings: type[Settings] = Settings, options: Iterable[Keyword] = ()
) -> Callable[[Function], Function]:
    """A decorator that lists settings and options in a function's signature and docstring.

    They take the place of its `**keywords`, through which the function still receives them.
    """
    groups = {
        "Options": list(options),
        "Settings": _keywords(settings.public_fields()),
    }
    unused = _keywords(settings.unused_fields())

    def decorate(function: Function) -> Function:
        own = inspect.signature(function)
        parameters = [p for p in own.parameters.values() if p.kind is not p.VAR_KEYWORD] + [
            inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=value, annotation=kind)
            for keywords in [*groups.values(), unused]
            for name, kind, value, _ in keywords
            if name not in own.parameters
        ]
        function.__signature__ = own.replace(parameters=parameters)  # type: ignore[attr-defined]
        function.__annotations__ = {p.name: p.annotation for p in parameters}
        function.__annotations__["return"] = own.return_annotation
        parts = [inspect.cleandoc(function.__doc__ or "")] + [
            "\n".join([f"{title}:", *map(_entry, keywords)])
            for title, keywords in groups.items()
            if keywords
        ]
        if unused:
            parts.append(textwrap.fill(unused_notice([each.name for each in unused]), 96))
        function.__doc__ = textwrap.indent("\n\n".join(parts), "    ").lstrip()
        return function

    return decorate


def _keywords(fields: Mapping[str, FieldInfo]) -> list[Keyword]:
    return [
        Keyword(name, _accepted(field), field.default, field.description or "")
        for name, field in fields.items()
    ]


def _entry(keyword: Keyword) -> str:
    text = f"{keyword.name}: {keyword.description}"
    if keyword.default is not None:
        text += f" Default: {keyword.default}."
    return textwrap.fill(text, 96, initial_indent=" " * 4, subsequent_indent=" " * 8)


def _accepted(field: FieldInfo) -> Any:
    """The type that a caller may pass for a setting, such as text for a list of numbers."""
    return _widened(Annotated[field.annotation, None, *field.metadata])


def _widened(kind: Any, outermost: bool = True) -> Any:
    """The type of a validated value, with the other types that validation converts to it."""
    origin, parts = get_origin(kind), get_args(kind)
    if origin is Annotated:
        taken = [_TAKEN[mark.what] for mark in parts[1:] if isinstance(mark, Takes)]
        return taken[0] if taken else _widened(parts[0], outermost)
    if origin in (Union, UnionType):
        return reduce(operator.or_, (_widened(part, outermost) for part in parts))
    if origin in (tuple, list):
        items = {_widened(part, False) for part in parts if part is not Ellipsis}
        listed: Any = Sequence[float if float in items else items.pop()]  # type: ignore[misc]
        return listed | Array | str if outermost else listed
    return kind
