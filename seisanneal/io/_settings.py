"""Settings that the readers of traces and of text share."""

from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import Field, PlainSerializer, PlainValidator, model_validator

from seisanneal.settings._base import OBJECT, Settings, Takes, file_or_xarray, recorded

FOOT = 0.3048

Speed = Annotated[float, Field(gt=0)]  # m/s, from shear waves in soil to radar

HEADER_SIGNS = {"headers": 1, "su-headers": -1}  # `sustatic` subtracts what the headers hold.


_STATICS_WORDS = ("auto", "none", "elevation", "refraction", "estimate", *HEADER_SIGNS)


def _statics(value: Any) -> Any:
    """One word, path or xarray object, or a tuple of several."""
    if isinstance(value, str):
        value = _split(value)
    items = value if isinstance(value, list | tuple) else ["auto" if value is None else value]
    items = [item if _is_word(item) else file_or_xarray(item) for item in items]
    words = [item for item in items if _is_word(item)]
    if not items or len(set(words)) < len(words) or set(HEADER_SIGNS) <= set(words):
        raise ValueError("name each kind of statics once")
    if len(items) - len(words) > 1:
        raise ValueError("name one file at most. A result holds the sum of its run's statics")
    if "estimate" in words and not (_is_word(items[-1]) and items[-1] == "estimate"):
        raise ValueError("estimate must come last")
    if {"auto", "none"} & set(words) and len(items) - ("estimate" in words) > 1:
        raise ValueError("only estimate can follow none or auto")
    return tuple(items) if len(items) > 1 else items[0]


def _split(text: str) -> list[str]:
    """Split a list at its commas, except for those within the name of its file."""
    parts = text.split(",")
    others = [k for k, part in enumerate(parts) if not _is_word(part.strip())]
    if not others:
        return [part.strip() for part in parts]
    first, end = others[0], others[-1] + 1
    before, after = ([part.strip() for part in words] for words in (parts[:first], parts[end:]))
    return [text] if Path(text).exists() else [*before, ",".join(parts[first:end]), *after]


def _is_word(item: Any) -> bool:
    return isinstance(item, str) and item in _STATICS_WORDS


def _recorded_statics(value: Any) -> str:
    items = [recorded(item) for item in (value if isinstance(value, tuple) else [value])]
    return OBJECT if OBJECT in items else ",".join(items)


class Units(Settings):
    units: Literal["m", "ft"] | None = Field(
        None, description="Length unit of trace files, and of text files that state none."
    )


class StaticsChoice(Units):
    """Which statics a job applies to its gathers, and the datum that they refer to."""

    statics: Annotated[
        Any, PlainValidator(_statics), PlainSerializer(_recorded_statics), Takes("statics")
    ] = Field(
        "auto",
        description="Statics to add to the times, as a list with commas: elevation, refraction, a "
        "result or table, headers or su-headers (of sustatic's sign), and last, for `velocity` "
        "and `migrate`, estimate. auto applies elevation statics if they matter; none does not.",
    )
    datum: float | None = Field(
        None,
        description="Elevation of the flat datum, m. By default that of the headers, or else the "
        "mean elevation.",
    )
    replacement_velocity: Speed | None = Field(
        None,
        description="Velocity between the surface and the datum, m/s. By default that of the "
        "headers, or else that of the first reflections.",
    )

    @model_validator(mode="after")
    def _datum_has_statics(self) -> Self:
        if self.names_statics("none") and self.sets_datum():
            raise ValueError(
                "--datum and --replacement-velocity need statics. Leave out --statics none."
            )
        return self

    def statics_list(self) -> tuple[Any, ...]:
        return self.statics if isinstance(self.statics, tuple) else (self.statics,)

    def names_statics(self, *words: str) -> bool:
        """Whether the list of statics has any of these words."""
        return any(_is_word(item) and item in words for item in self.statics_list())

    def statics_file(self) -> Any:
        """The path or the xarray object in the list of statics, or None."""
        return next((item for item in self.statics_list() if not _is_word(item)), None)

    def uses_header_statics(self) -> bool:
        return self.names_statics(*HEADER_SIGNS)

    def sets_datum(self) -> bool:
        return self.datum is not None or self.replacement_velocity is not None

    def asks_for_statics(self) -> bool:
        """Whether the user named statics that are not estimated, or a datum."""
        is_named = self.names_statics("elevation", "refraction", *HEADER_SIGNS)
        return is_named or self.statics_file() is not None or self.sets_datum()

    def inputs(self) -> dict[str, Any]:
        file = self.statics_file()
        return super().inputs() | ({} if file is None else {"statics": file})
