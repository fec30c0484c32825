"""What a user can tell the readers where a file is silent or wrong."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, PlainSerializer, PlainValidator

from seisanneal._settings import Settings, Takes, file_or_xarray, numbers, recorded

FOOT = 0.3048

Speed = Annotated[float, Field(ge=50, le=20000)]
Header = Annotated[str, BeforeValidator(str), Takes("header")]

HEADER_SIGNS = {"headers": 1, "su-headers": -1}  # `sustatic` subtracts what the headers hold.


def _statics(value: Any) -> Any:
    named = isinstance(value, str) and value in ("none", "estimate", *HEADER_SIGNS)
    return "none" if value is None else value if named else file_or_xarray(value)


class Units(Settings):
    units: Literal["m", "ft"] | None = Field(
        None, description="Length unit of the input, where the file omits it or is wrong."
    )


class TextReading(Units):
    time_units: Literal["s", "ms"] | None = Field(
        None, description="Time unit of a text file, where it cannot be told."
    )


class TraceReading(Units):
    gather_key: Header | None = Field(
        None, description="Header that numbers the gathers: a Seismic Unix name or a byte."
    )
    offsets: Annotated[tuple[float, float], BeforeValidator(numbers)] | None = Field(
        None, description="FIRST:STEP, the offsets of each gather's traces in file order."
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
    sample_format: Literal["ibm", "ieee"] | None = Field(
        None, description="Kind of floating point in a SEG-Y file that is labelled wrongly."
    )
    allow_truncated: bool = Field(
        False, description="Use the whole traces of a file that ends in the middle of one."
    )


class Shifting(Settings):
    statics: Annotated[Any, PlainValidator(_statics), PlainSerializer(recorded), Takes("file")] = (
        Field(
            "none",
            description="Statics to add to the times: none, a result or table of them, headers, "
            "su-headers (of sustatic's opposite sign), or for `velocity` also estimate.",
        )
    )

    def has_statics(self) -> bool:
        return not (isinstance(self.statics, str) and self.statics == "none")

    def estimates_statics(self) -> bool:
        return isinstance(self.statics, str) and self.statics == "estimate"


class AnyReading(TraceReading, TextReading):
    pass


class ConvertSettings(Shifting, AnyReading):
    variable: str | None = Field(None, description="Variable of a store to write.")
    output_units: Literal["m", "ft"] | None = Field(
        None, description="Length unit of a text file of velocities. By default m."
    )
    every: int = Field(1, ge=1, description="Write every n-th CMP of a text file.")
