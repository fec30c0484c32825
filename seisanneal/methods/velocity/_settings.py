"""The settings of the velocity jobs."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, field_validator, model_validator

from seisanneal._settings import File, numbers, pairs
from seisanneal.io._settings import TextReading, TraceReading
from seisanneal.runs._annealing_settings import Annealing

Speed = Annotated[float, Field(ge=50, le=20000)]
Band = Annotated[
    tuple[float, float, float, float] | Literal["auto"] | None,
    BeforeValidator(numbers),
]


class Conditioning(TraceReading):
    band: Band = Field(
        "auto", description="Pass band F1,F2,F3,F4 in Hz, or none. auto cuts below 8-14 Hz."
    )
    gain: Literal["agc", "balance", "none"] = Field("agc", description="How to even out traces.")
    agc_window: float = Field(0.5, gt=0, description="Length of the AGC window, s.")
    mute: Annotated[tuple[tuple[float, float], ...] | None, BeforeValidator(pairs)] = Field(
        None, min_length=1, description="Top mute, as OFFSET:TIME,OFFSET:TIME in m and s."
    )
    edit: bool = Field(True, description="Drop traces that are far louder than their neighbours.")
    angles: bool = Field(
        False, description="The gathers are migrated, and their offsets are angles in degrees."
    )
    stretch: float = Field(1.5, gt=1, le=1000, description="Mute where t / t0 exceeds this.")

    @field_validator("band")
    @classmethod
    def _corners_rise(cls, band: Any) -> Any:
        if isinstance(band, tuple) and not 0 <= band[0] <= band[1] < band[2] <= band[3]:
            raise ValueError("its four corners must rise")
        return band

    @field_validator("mute")
    @classmethod
    def _by_offset(cls, mute: Any) -> Any:
        return mute and tuple(sorted((abs(offset), time) for offset, time in mute))


class ScanSettings(Conditioning):
    vmin: Speed = Field(1350, description="Lowest velocity to scan, m/s.")
    vmax: Speed = Field(6500, description="Highest velocity to scan, m/s.")
    rho_min: float = Field(0.9, gt=0, description="Lowest ratio of true to migration velocity.")
    rho_max: float = Field(1.1, gt=0, description="Highest ratio, for angle gathers.")
    nv: int | None = Field(
        None,
        ge=4,
        le=5000,
        description="Scan this many evenly spaced velocities. By default, as many as the offsets "
        "resolve, evenly spaced in slowness.",
    )
    window: float | None = Field(
        None,
        gt=0,
        le=1000,
        description="Semblance window, s (m in depth). By default about 0.028 s.",
    )
    measure: Literal["semblance", "ab", "power", "correlation"] = Field(
        "semblance", description="Measure of coherency. ab survives polarity reversals."
    )
    fold_correction: bool = Field(True, description="Take out what incoherent traces would score.")
    supergather: int = Field(1, ge=1, le=99, description="Scan this many CMPs together.")

    @model_validator(mode="after")
    def _range_rises(self) -> Self:
        if self.vmin >= self.vmax:
            raise ValueError(f"vmin ({self.vmin:g}) must be below vmax ({self.vmax:g}).")
        if self.rho_min >= self.rho_max:
            raise ValueError(
                f"rho_min ({self.rho_min:g}) must be below rho_max ({self.rho_max:g})."
            )
        return self


class Picking(Annealing, TextReading):
    blockiness: float = Field(
        1.0, gt=0, description="Cost of steps in interval velocity, against the default."
    )
    lateral: float = Field(
        1.0,
        ge=0,
        le=4,
        description="How much neighbours count, against the default. 0 is not at all.",
    )
    vint_min: Speed | None = Field(None, description="Lowest interval velocity, m/s.")
    vint_max: Speed | None = Field(None, description="Highest interval velocity, m/s.")
    multiples: bool = Field(True, description="Damp what a bounce in the water would explain.")
    water_time: float | None = Field(
        None, gt=0, description="Two-way time of the sea floor, s. By default it is detected."
    )
    water_velocity: Speed = Field(1500, description="m/s.")
    guide: File | None = Field(None, description="Velocity file that the pick should stay near.")
    corridor: float | None = Field(
        None, gt=0, lt=100, description="Keep within this many percent of the guide."
    )
    fixed: File | None = Field(None, description="File of picks that the result must honour.")

    @model_validator(mode="after")
    def _corridor_has_guide(self) -> Self:
        if self.corridor and not self.guide:
            raise ValueError("A corridor lies around a guide function. Give --guide too.")
        return self


class PickSettings(Picking):
    method: Literal["interval", "gradient", "grid"] = Field(
        "interval",
        description="interval anneals Toldi's objective, gradient climbs it as he did, and grid "
        "is Li and Biondi's method for any cube.",
    )
    ascent: Literal["partan", "steepest"] = Field("partan", description="For the gradient method.")
    smoothness: float | None = Field(
        None,
        gt=0,
        description="Weight of smoothness, for the gradient and grid methods. For grid, by default "
        "the knee of the Pareto front.",
    )
    node_spacing: int | None = Field(None, ge=1, description="Samples between the nodes of a grid.")
    sample_axis: str | None = Field(
        None, description="For an npy cube: time:FIRST:STEP or depth:FIRST:STEP."
    )
    scan_axis: str | None = Field(
        None, description="For an npy cube: velocity:FIRST:STEP or rho:FIRST:STEP."
    )


class StackSettings(Conditioning, TextReading):
    pass


class VelocitySettings(Picking, ScanSettings):
    pass


class DixSettings(TextReading):
    method: Literal["smooth", "cauchy", "gradient"] = Field(
        "cauchy", description="Regulariser. cauchy and gradient keep edges."
    )
    noise: float | None = Field(
        None, gt=0, le=20, description="Error of the picks, percent. By default it is measured."
    )
    smoothness: float = Field(1.0, gt=0, description="Regularisation, against that from the data.")
    lateral: float = Field(
        1.0, ge=0, description="Regularisation across CMPs, against the default."
    )
    vint_min: Speed = Field(300, description="Lowest interval velocity, m/s.")
    vint_max: Speed = Field(8000, description="Highest interval velocity, m/s.")
    time_step: float | None = Field(
        None, ge=1e-4, description="Of the result, s. By default that of the picks, or 0.02."
    )
    depth_step: float | None = Field(
        None, ge=0.1, description="Also convert to depth, with samples this many metres apart."
    )

    @model_validator(mode="after")
    def _bounds_rise(self) -> Self:
        if self.vint_min >= self.vint_max:
            raise ValueError(f"vint_min ({self.vint_min:g}) must be below vint_max.")
        return self


class AnyReading(TraceReading, TextReading):
    pass


class ConvertSettings(AnyReading):
    variable: str | None = Field(None, description="Variable of a store to write.")
    output_units: Literal["m", "ft"] | None = Field(
        None, description="Length unit of a text file of velocities. By default m."
    )
    every: int = Field(1, ge=1, description="Write every n-th CMP of a text file.")
