"""The settings of `refraction`."""

from pydantic import Field

from seisanneal.io._settings import Speed
from seisanneal.io.traces._settings import TraceReading
from seisanneal.settings._annealing import Annealing
from seisanneal.settings._base import File


class RefractionSettings(Annealing, TraceReading):
    first_breaks: File | None = Field(
        None,
        description="First breaks to use in place of picking: a .sgt file, a table or a result.",
    )
    datum: float | None = Field(
        None,
        description="Elevation of the flat datum, m. By default that of the headers, or else the "
        "mean elevation of the refractor.",
    )
    replacement_velocity: Speed | None = Field(
        None,
        description="Velocity between the refractor and the datum, m/s. By default that of the "
        "headers, or else the refractor's.",
    )
    weathering_velocity: Speed | None = Field(
        None,
        description="Velocity of the slow ground at the surface, m/s. By default it is measured "
        "from the direct wave, or else from uphole times.",
    )
    station_tolerance: float | None = Field(
        None,
        ge=0,
        description="Coordinates within this many metres are one station. By default half a bin.",
    )
