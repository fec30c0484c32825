"""Settings that the readers of traces and of text share."""

from typing import Annotated, Any, Literal

from pydantic import Field, PlainSerializer, PlainValidator

from seisanneal.settings._base import Settings, Takes, file_or_xarray, recorded

FOOT = 0.3048

Speed = Annotated[float, Field(gt=0)]  # m/s, from shear waves in soil to radar

HEADER_SIGNS = {"headers": 1, "su-headers": -1}  # `sustatic` subtracts what the headers hold.


def _statics(value: Any) -> Any:
    named = isinstance(value, str) and value in ("none", "estimate", *HEADER_SIGNS)
    return "none" if value is None else value if named else file_or_xarray(value)


class Units(Settings):
    units: Literal["m", "ft"] | None = Field(
        None, description="Length unit of trace files, and of text files that state none."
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
