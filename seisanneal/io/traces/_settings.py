"""What a user can tell the reader of traces where a file is silent or wrong."""

from typing import Annotated, Literal

from pydantic import BeforeValidator, Field

from seisanneal.io._settings import Units
from seisanneal.settings._base import Takes, numbers

Header = Annotated[str, BeforeValidator(str), Takes("header")]
Series = Annotated[tuple[float, float], BeforeValidator(numbers)]
Component = Literal[
    "pressure", "vertical", "inline", "crossline",
    "rotated-vertical", "radial", "transverse", "unnamed",
]  # fmt: skip


class TraceReading(Units):
    gather_key: Header | None = Field(
        None, description="Header that numbers the gathers: a Seismic Unix name or a byte."
    )
    offsets: Series | None = Field(
        None, description="FIRST:STEP, the offsets of each gather's traces in file order."
    )
    sources: Series | None = Field(
        None, description="FIRST:STEP, the places of the sources of SEG-2 files along their line."
    )
    receivers: Series | None = Field(
        None, description="FIRST:STEP, the places of the channels of SEG-2 files along their line."
    )
    component: Component | None = Field(
        None, description="Component to use, of several. By default pressure, or else vertical."
    )
    offset_byte: Header | None = Field(None, description="Header that holds offsets.")
    inline_byte: Header | None = Field(None, description="Header that holds inline numbers.")
    crossline_byte: Header | None = Field(None, description="Header that holds crossline numbers.")
    source_key: Header | None = Field(None, description="Header that numbers source stations.")
    receiver_key: Header | None = Field(None, description="Header that numbers receiver stations.")
    bin_size: float | None = Field(
        None, gt=0, description="Make CMPs from midpoints, in bins of this many metres."
    )
    dt: float | None = Field(None, gt=0, lt=1, description="Sample interval in seconds.")
    t0: float | None = Field(None, description="Time of the first sample in seconds.")
    samples: int | None = Field(None, gt=0, description="Samples in a trace.")
    sample_format: Literal["ibm", "ieee", "float64", "int32", "int16", "int8", "uint8"] | None = (
        Field(None, description="Kind of samples in a SEG-Y file that is labelled wrongly.")
    )
    allow_truncated: bool = Field(
        False,
        description="Use the traces that come before the place where a file is cut or damaged.",
    )
