"""What a user can tell the reader of traces where a file is silent or wrong."""

import glob
import os
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, PositiveFloat, model_validator

from seisanneal.io._settings import Units
from seisanneal.settings._base import Takes, numbers


def _path_or_pattern(value: Any) -> Path:
    """An absolute path, so that a run finds the files again from any folder."""
    if not isinstance(value, str | os.PathLike):
        raise ValueError("it must be one path or pattern, such as 'survey.[srx]01'")
    path = Path(value).expanduser()
    if path.exists() or not glob.has_magic(str(path)):
        return path.resolve()
    # Brackets in the name of the working folder are no part of the pattern.
    return Path(glob.escape(str(Path.cwd()))) / path


Header = Annotated[str, BeforeValidator(str), Takes("header")]
Length = Annotated[float, Field(gt=-1e8, lt=1e8)]
Pair = Annotated[tuple[Length, Length], BeforeValidator(numbers)]
BinSize = Annotated[PositiveFloat | tuple[PositiveFloat, PositiveFloat], BeforeValidator(numbers)]
GeometryFile = Annotated[Path, BeforeValidator(_path_or_pattern), Takes("path")]
Component = Literal[
    "pressure", "vertical", "inline", "crossline",
    "rotated-vertical", "radial", "transverse", "unnamed",
]  # fmt: skip


class TraceReading(Units):
    gather_key: Header | None = Field(
        None, description="Header that numbers the gathers: a Seismic Unix name or a byte."
    )
    offsets: Pair | Literal["coordinates"] | None = Field(
        None,
        description="FIRST:STEP, the offsets of each gather's traces in file order; or "
        "`coordinates`, to take them from the places of sources and receivers.",
    )
    sources: Pair | None = Field(
        None, description="FIRST:STEP, the places of the shots along their line."
    )
    receivers: Pair | None = Field(
        None, description="FIRST:STEP, the places of a fixed spread's channels along their line."
    )
    sps: GeometryFile | None = Field(
        None, description="SPS files of the survey, as a quoted pattern such as 'survey.[srx]01'."
    )
    stations: GeometryFile | None = Field(
        None, description="Table of the places of source and receiver stations."
    )
    topography: GeometryFile | None = Field(
        None, description="Table of x and elevation, or of x, y and elevation."
    )
    component: Component | None = Field(
        None, description="Component to use, of several. By default pressure, or else vertical."
    )
    offset_byte: Header | None = Field(None, description="Header that holds offsets.")
    inline_byte: Header | None = Field(None, description="Header that holds inline numbers.")
    crossline_byte: Header | None = Field(None, description="Header that holds crossline numbers.")
    source_key: Header | None = Field(None, description="Header that numbers source stations.")
    receiver_key: Header | None = Field(None, description="Header that numbers receiver stations.")
    bin_size: BinSize | None = Field(
        None,
        description="Make CMPs from midpoints, in bins of this many metres. Two sizes, as in "
        "25,50, are those along the inlines and between them.",
    )
    grid_azimuth: float | None = Field(
        None, ge=-360, le=360, description="Direction of the inlines, degrees clockwise from y."
    )
    grid_origin: Pair | None = Field(
        None, description="X,Y in metres of the centre of the bin at inline 1 and crossline 1."
    )
    flip_reversed: bool = Field(
        False, description="Change the sign of channels that are found to have reversed polarity."
    )
    dt: float | None = Field(None, ge=1e-8, lt=1, description="Sample interval in seconds.")
    t0: float | None = Field(None, description="Time of the first sample in seconds.")
    samples: int | None = Field(None, gt=0, description="Samples in a trace.")
    sample_format: Literal["ibm", "ieee", "float64", "int32", "int16", "int8", "uint8"] | None = (
        Field(None, description="Kind of samples in a SEG-Y file that is labelled wrongly.")
    )
    allow_truncated: bool = Field(
        False,
        description="Use the traces that come before the place where a file is cut or damaged.",
    )

    @model_validator(mode="after")
    def _one_source_of_geometry(self) -> Self:
        given = [name for name in ("sps", "stations", "sources") if getattr(self, name)]
        if self.sps or self.stations:
            given += ["receivers"] * bool(self.receivers) + ["offsets"] * bool(self.offset_series())
        elif self.receivers and self.offset_series():
            given = ["receivers", "offsets"]
        if len(given) > 1:
            raise ValueError(f"Give --{given[0]} or --{given[1]}, not both.")
        return self

    def offset_series(self) -> tuple[float, float] | None:
        """The first offset and the step, if they are given."""
        return self.offsets if isinstance(self.offsets, tuple) else None

    def bin_sizes(self) -> tuple[float, float] | None:
        """The sizes along the inlines and between them, if any is given."""
        return (self.bin_size, self.bin_size) if isinstance(self.bin_size, float) else self.bin_size

    def gives_places(self) -> bool:
        """Whether the places of sources or receivers come from settings, not from headers."""
        return bool(self.sps or self.stations or self.sources or self.receivers)

    def gives_grid(self) -> bool:
        return self.grid_azimuth is not None or self.grid_origin is not None
