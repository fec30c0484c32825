"""The settings of `info` and `convert`, which take a file of any kind."""

from typing import Annotated, Literal

from pydantic import BeforeValidator, Field

from seisanneal.io._settings import StaticsChoice
from seisanneal.io.text._settings import TextReading, WellReading
from seisanneal.io.traces._settings import TraceReading
from seisanneal.settings._base import Takes


class ConvertSettings(StaticsChoice, TraceReading, TextReading):
    variable: str | None = Field(None, description="Variable of a store to write.")
    output_units: Literal["m", "ft"] | None = Field(
        None, description="Length unit of velocities, by default m, or of new trace headers."
    )
    every: int = Field(1, ge=1, description="Write every n-th CMP of a text file.")


class InfoSettings(TraceReading, WellReading):
    kind: (
        Literal["velocity", "horizons", "wavelet", "time-depth", "well", "statics", "first-breaks"]
        | None
    ) = Field(None, description="What to read the file as. By default it is recognised.")
    picture: Annotated[str, BeforeValidator(str), Takes("path")] | None = Field(
        None, description="Draw the stations, elevations and fold to this .png, .pdf or .svg file."
    )
