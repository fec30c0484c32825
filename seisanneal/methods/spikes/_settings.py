"""The settings of `spikes`."""

import math
from typing import Annotated, Any, Literal, Self

from pydantic import (
    Field,
    PlainSerializer,
    PlainValidator,
    model_validator,
)

from seisanneal.io.text._settings import WellReading
from seisanneal.io.traces._settings import Header, TraceReading
from seisanneal.settings._annealing import Annealing
from seisanneal.settings._base import File, HoldingOut, Settings, Takes, file_or_xarray, recorded

WAVELET_KINDS = ("ricker", "ormsby", "estimate")
_PLACES = ("x", "y"), ("inline", "crossline"), ("cmp",)


def _wavelet(value: Any) -> Any:
    is_kind = isinstance(value, str) and value.partition(":")[0].lower() in WAVELET_KINDS
    return value.lower() if is_kind else file_or_xarray(value)


class _StationHeaders(Settings):
    """A stacked trace has no source or receiver."""

    source_key: Header | None = Field(None, description="Header that numbers source stations.")
    receiver_key: Header | None = Field(None, description="Header that numbers receiver stations.")


class SpikesSettings(HoldingOut, Annealing, TraceReading, WellReading):
    unused = _StationHeaders

    wavelet: Annotated[Any, PlainValidator(_wavelet), PlainSerializer(recorded), Takes("file")] = (
        Field(
            "estimate",
            description="ricker:F, ormsby:F1,F2,F3,F4, a file, or estimate. ricker:F1,F2,... and "
            "estimate:N vary from the top of the window to its base.",
        )
    )
    phase: float = Field(0, description="Rotate the wavelet by this many degrees.")
    polarity: Literal["normal", "reverse"] = Field(
        "normal", description="With reverse, a rise in impedance is a trough."
    )
    tmin: float | None = Field(None, description="Top of the target window, s.")
    tmax: float | None = Field(None, description="Base of the target window, s.")
    top: File | None = Field(None, description="Horizon at the top of the target window.")
    base: File | None = Field(None, description="Horizon at the base of the target window.")
    horizons: File | None = Field(
        None, description="A rough time for every reflector. Without it their number is free."
    )
    leeway: float | None = Field(
        None,
        gt=0,
        description="How far a reflector may lie from its horizon, s. By default a period.",
    )
    max_coefficient: float = Field(0.6, gt=0, lt=1, description="Bound on reflection coefficients.")
    separation: float | None = Field(
        None, gt=0, description="Least time between reflectors, s. By default follows the noise."
    )
    noise: float | None = Field(
        None, gt=0, le=10, description="Noise as a share of the data's RMS. By default measured."
    )
    lateral: float = Field(
        1.0, ge=0, le=1.15, description="Pull of neighbouring traces, against the default."
    )
    scale: float | None = Field(
        None, gt=0, description="Amplitude of a reflector of coefficient 1. By default inferred."
    )
    background: File | None = Field(None, description="Impedance section for the low frequencies.")
    well: File | None = Field(
        None, description="LAS well for the wavelet, the scale and the low frequencies."
    )
    time_depth: File | None = Field(None, description="The well's table of depth and two-way time.")
    well_x: float | None = Field(None, description="The well's x, m. By default from its header.")
    well_y: float | None = Field(None, description="The well's y, m.")
    well_inline: float | None = Field(None, description="The well's inline.")
    well_crossline: float | None = Field(None, description="The well's crossline.")
    well_cmp: int | None = Field(None, gt=-(2**63), lt=2**63, description="The CMP at the well.")
    tie: Literal["full", "bulk", "shift", "none"] = Field(
        "full",
        description="What a tie corrects. shift: the log's times, by one amount. bulk: also "
        "the wavelet's phase and polarity. full: it may also stretch the log.",
    )

    @property
    def estimates_wavelet(self) -> bool:
        return isinstance(self.wavelet, str) and self.wavelet.startswith("estimate")

    @property
    def rotation(self) -> float:
        """The phase rotation of the wavelet in degrees, with 180 more for reverse polarity."""
        return math.fmod(self.phase, 360) + 180 * (self.polarity == "reverse")

    @property
    def well_place(self) -> dict[str, float]:
        """The well's coordinates that are given, by their names in a section."""
        values = {name: getattr(self, f"well_{name}") for way in _PLACES for name in way}
        return {name: value for name, value in values.items() if value is not None}

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if (self.well is None) != (self.time_depth is None):
            raise ValueError("--well and --time-depth go together.")
        if self.well is not None and self.background is not None:
            raise ValueError("Give --well or --background, not both.")
        if self.well is None and self.well_place:
            raise ValueError(f"--well-{next(iter(self.well_place))} needs --well.")
        if not any(set(self.well_place) <= set(way) for way in _PLACES):
            raise ValueError("Place the well one way: by x and y, inline and crossline, or CMP.")
        if self.tmin is not None and self.tmax is not None and self.tmin >= self.tmax:
            raise ValueError(f"tmin ({self.tmin:g}) must be before tmax ({self.tmax:g}).")
        return self
