"""The base of all settings. Each is declared once, for flags, run files, sweeps and provenance."""

import os
import sys
from collections.abc import Callable, Iterable, Mapping
from difflib import get_close_matches
from pathlib import Path
from typing import Annotated, Any, ClassVar, Literal, NamedTuple, Self, get_args

from pydantic import BaseModel, ConfigDict, PlainSerializer, PlainValidator, ValidationError
from pydantic.fields import FieldInfo

from seisanneal.messages._errors import InputError, note

OBJECT = "<xarray>"  # what a store records of a setting that was given as an object


class Takes(NamedTuple):
    """Marks a setting whose public signature accepts more types than its annotation names."""

    what: str


def is_xarray(value: Any) -> bool:
    xarray = sys.modules.get("xarray")  # It is slow to import, and `--help` does not need it.
    return xarray is not None and isinstance(value, xarray.Dataset | xarray.DataArray)


def file_or_xarray(value: Any) -> Any:
    if is_xarray(value):
        return value
    if not isinstance(value, str | os.PathLike):
        raise ValueError("it must be a path, a Dataset or a DataArray")
    return Path(value).expanduser().resolve()


def recorded(value: Any) -> str:
    return OBJECT if is_xarray(value) else str(value)


# A setting that names a file. Test it with `is None`, since it may be an xarray object.
File = Annotated[Any, PlainValidator(file_or_xarray), PlainSerializer(recorded), Takes("file")]


class Settings(BaseModel):
    """Validated settings. Values may come as text, as they do from a command line.

    Attributes:
        unused: The settings that an earlier release accepted for this job, and that the job does
            not use. They are still accepted and checked, and a note says that they have no effect.
    """

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)
    unused: ClassVar["type[Settings] | None"] = None

    @classmethod
    def parse(cls, values: Mapping[str, Any]) -> Self:
        """Validate some values, and raise an InputError for the first that is wrong."""
        values = cls._without_unused(values)
        refuse_unknown(values, cls.model_fields, "setting")
        try:
            return cls(
                **{name: _plain(value, cls.model_fields[name]) for name, value in values.items()}
            )
        except ValidationError as error:
            fault = error.errors()[0]
            reason = fault["msg"].removeprefix("Value error, ").replace("Input should", "it must")
            if not fault["loc"]:
                raise InputError(reason) from None
            name = str(fault["loc"][0])
            raise InputError(f"{name} = {values.get(name)!r} is refused: {reason}.") from None

    @classmethod
    def public_fields(cls) -> dict[str, FieldInfo]:
        hidden = HoldingOut.model_fields | cls.unused_fields()
        return {name: field for name, field in cls.model_fields.items() if name not in hidden}

    @classmethod
    def unused_fields(cls) -> dict[str, FieldInfo]:
        return cls.unused.model_fields if cls.unused else {}

    @classmethod
    def _without_unused(cls, values: Mapping[str, Any]) -> Mapping[str, Any]:
        if cls.unused is None:
            return values
        fields = cls.unused.model_fields
        given = cls.unused.parse({name: values[name] for name in fields if name in values})
        for name, value in given:
            if value != fields[name].default:
                note(f"This job does not use the setting `{name}`, so it has no effect.")
        return {name: value for name, value in values.items() if name not in fields}

    def inputs(self) -> dict[str, Any]:
        """The settings that are a file or an xarray object, and so are inputs too."""
        return {name: value for name, value in self if isinstance(value, Path) or is_xarray(value)}

    def refuse_unknown(self, names: Iterable[str]) -> None:
        """Refuse a name that a sweep cannot vary. TABLE.KEY names one value of a table."""
        known = type(self).model_fields | self.unused_fields()
        refuse_unknown((name.partition(".")[0] for name in names), known, "setting")

    def changed(self, changes: Mapping[str, Any]) -> Self:
        """The same settings with some values changed, and checked again."""
        values = {name: getattr(self, name) for name in self.model_fields_set}
        for name, value in changes.items():
            values = with_change(values, name, value)
        return self.parse(values)

    def holds_out(self) -> bool:
        """Whether the run keeps some data back, to score its prediction of them for a sweep."""
        return bool(getattr(self, "held_out", None))

    def is_separable(self) -> bool:
        """Whether the earlier job that this one's `shares` names can be run ahead of it."""
        return True


class HoldingOut(Settings):
    """A sweep's private setting: the run holds some data out, and scores its prediction of it."""

    held_out: Literal[True] | None = None


def refuse_unknown(given: Iterable[str], known: Iterable[str], what: str) -> None:
    """Refuse the first name that is not known, and offer the nearest that is."""
    known = list(known)
    for name in given:
        if name not in known:
            nearest = get_close_matches(str(name).lower(), known, n=1, cutoff=0)
            offer = f" The nearest is '{nearest[0]}'." if nearest else ""
            raise InputError(f"There is no {what} '{name}'.{offer}")


def with_change(values: Mapping[str, Any], name: str, value: Any) -> dict[str, Any]:
    """The values with one changed. The name TABLE.KEY changes one entry of a table."""
    table, _, key = name.partition(".")
    return {**values, table: {**(values.get(table) or {}), key: value} if key else value}


def with_each_text(value: Any, change: Callable[[str], str]) -> Any:
    """A copy of nested tables and lists, in which each text has been passed through `change`."""
    if isinstance(value, Mapping):
        return {key: with_each_text(item, change) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [with_each_text(item, change) for item in value]
    return change(value) if isinstance(value, str) else value


def unused_notice(names: Iterable[str]) -> str:
    """The sentence with which help texts list a job's unused settings."""
    return f"Accepted for the sake of earlier programs, and not used: {', '.join(names)}."


def numbers(text: Any) -> Any:
    """Split '1,2' or '1:2' into its parts, and leave all else to validation."""
    parts = text.replace(":", ",").split(",") if isinstance(text, str) else []
    return parts if len(parts) > 1 else text


def pairs(text: Any) -> Any:
    """Split '1:2,3:4' into its pairs, and leave all else to validation."""
    return [pair.split(":") for pair in text.split(",")] if isinstance(text, str) else text


def _plain(value: Any, field: FieldInfo) -> Any:
    """A value in the form that pydantic takes.

    Arrays become lists. A flag and TOML cannot say None, so "none" stands for it wherever the
    setting may be None.
    """
    if (
        isinstance(value, str)
        and value.lower() == "none"
        and type(None) in get_args(field.annotation)
    ):
        return None
    return value.tolist() if hasattr(value, "tolist") else value
