"""The settings of the two inversions."""

from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, field_validator, model_validator

from seisanneal._settings import File, pairs
from seisanneal.io._settings import TextReading, TraceReading
from seisanneal.methods.velocity._settings import Band, Speed
from seisanneal.runs._annealing_settings import Annealing

WAVELET_KINDS = ("ricker", "ormsby", "estimate")


def _listed(text: Any) -> Any:
    return text.split(",") if isinstance(text, str) else text


class SpikesSettings(Annealing, TraceReading, TextReading):
    wavelet: Annotated[str, BeforeValidator(str)] = Field(
        "estimate",
        description="ricker:F, ormsby:F1,F2,F3,F4, a file, or estimate. ricker:F1,F2,... and "
        "estimate:N vary from the top of the window to its base.",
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
    well: File | None = Field(None, description="LAS well for the low frequencies and the scale.")
    time_depth: File | None = Field(None, description="The well's table of depth and two-way time.")

    @field_validator("wavelet")
    @classmethod
    def _file_or_kind(cls, text: str) -> str:
        is_kind = text.partition(":")[0].lower() in WAVELET_KINDS
        return text.lower() if is_kind else str(Path(text).expanduser().resolve())

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if bool(self.well) != bool(self.time_depth):
            raise ValueError("--well and --time-depth go together.")
        if self.well and self.background:
            raise ValueError("Give --well or --background, not both.")
        if self.tmin is not None and self.tmax is not None and self.tmin >= self.tmax:
            raise ValueError(f"tmin ({self.tmin:g}) must be before tmax ({self.tmax:g}).")
        return self

    def files(self) -> dict[str, Path]:
        wavelet = Path(self.wavelet)
        return super().files() | ({"wavelet": wavelet} if wavelet.is_absolute() else {})


class LayersSettings(Annealing, TraceReading, TextReading):
    start_velocity: Speed | None = Field(
        None, description="Start every layer at this, m/s. By default drawn from vmin to vmax."
    )
    vmin: Speed = Field(1200, description="Lowest velocity of a layer, m/s.")
    vmax: Speed = Field(7000, description="Highest velocity of a layer, m/s.")
    known: Annotated[tuple[tuple[int, Speed], ...], BeforeValidator(pairs)] | None = Field(
        None, description="Layers to hold, as LAYER:VELOCITY,... with the top layer 1."
    )
    nodes: Annotated[tuple[float, ...], BeforeValidator(_listed)] | None = Field(
        None, min_length=1, max_length=200, description="x of the velocity nodes, as X,X,... in m."
    )
    node_spacing: float | None = Field(
        None, gt=0, description="Largest distance between nodes, m. By default half the spread."
    )
    cmp_spacing: float | None = Field(
        None, gt=0, description="Metres between CMP numbers, for gathers without coordinates."
    )
    window: float = Field(0.024, gt=0, le=0.5, description="Semblance window, s.")
    band: Band = Field("auto", description="Pass band F1,F2,F3,F4 in Hz, or none.")
    step: float | None = Field(
        None, gt=0, description="Move as the paper does: this many m/s in a random direction."
    )
    depth_step: float = Field(10, ge=0.1, description="Of the depth grid, m.")

    @model_validator(mode="after")
    def _within_range(self) -> Self:
        if (
            not self.vmin <= (self.start_velocity or self.vmin) <= self.vmax
            or self.vmin == self.vmax
        ):
            raise ValueError("vmin must be below vmax, with start_velocity between them.")
        return self
