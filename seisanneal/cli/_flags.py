"""Make a command's flags from the declaration of its settings."""

import inspect
from collections.abc import Callable, Mapping
from typing import Annotated, Any, Literal, get_args, get_origin

from cyclopts import Group, Parameter
from pydantic.fields import FieldInfo

from seisanneal.settings._base import Settings

_FILES, _RUNNING = Group("Files", sort_key=0), Group("Running", sort_key=1)
# The heading in `--help` of the settings that each class declares. Others are under Settings.
_TITLES = {
    "Units": "Reading",
    "TextReading": "Reading",
    "WellReading": "Reading",
    "TraceReading": "Reading",
    "ConditioningSettings": "Conditioning",
    "StaticsChoice": "Conditioning",
    "AngleSettings": "Conditioning",
    "Annealing": "Annealing",
}
_GROUPS = {
    title: Group(title, sort_key=2 + k)
    for k, title in enumerate(["Settings", "Reading", "Conditioning", "Annealing"])
}

Overwrite = Annotated[
    bool, Parameter(group=_RUNNING, negative="", help="Replace an earlier result.")
]
Workers = Annotated[
    int | None,
    Parameter(
        group=_RUNNING, help="Local Dask workers: by default up to one a core, and 0 for no Dask."
    ),
]
Scheduler = Annotated[
    str | None, Parameter(group=_RUNNING, help="Address of a Dask scheduler to use instead.")
]


def with_flags(
    function: Callable[..., Any], files: Mapping[str, str], settings: type[Settings]
) -> Callable[..., Any]:
    """Give `function(*files, ..., **settings)` a signature that names each file and setting."""
    own = inspect.signature(function).parameters.values()
    positional = [
        inspect.Parameter(
            name,
            inspect.Parameter.POSITIONAL_ONLY,
            annotation=Annotated[str, Parameter(group=_FILES, help=text)],
        )
        for name, text in files.items()
    ]
    flags = [_flag(name, field, settings) for name, field in settings.public_fields().items()]
    if unused := settings.unused:
        flags += [_flag(name, field, unused, False) for name, field in unused.model_fields.items()]
    parameters = [*positional, *(p for p in own if p.kind is p.KEYWORD_ONLY), *flags]
    function.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    function.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return function


def _flag(
    name: str, field: FieldInfo, settings: type[Settings], shown: bool = True
) -> inspect.Parameter:
    """The flag of one setting. Its value stays text, so it is validated as a run file's is."""
    owner = next(
        kind for kind in settings.__mro__[::-1] if name in getattr(kind, "model_fields", ())
    )
    is_switch = field.annotation is bool
    choices = [
        choice
        for kind in (field.annotation, *get_args(field.annotation))
        if get_origin(kind) is Literal and len(get_args(kind)) > 1
        for choice in get_args(kind)
    ]
    options = Parameter(
        # `as` is a keyword in Python, so the setting has another name there.
        name="--as" if (owner.__name__, name) == ("InfoSettings", "kind") else None,
        group=_GROUPS[_TITLES.get(owner.__name__, "Settings")],
        help=f"{field.description} One of {', '.join(choices)}." if choices else field.description,
        show=shown,
        metavar=None if is_switch else "VALUE",
        allow_leading_hyphen=not is_switch,
        negative=None if is_switch and field.default else "",
        show_default=field.default not in (None, False),
    )
    annotation = Annotated[bool if is_switch else str | None, options]  # type: ignore[valid-type]
    default = field.default if is_switch or field.default is None else str(field.default)
    return inspect.Parameter(
        name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=annotation
    )
