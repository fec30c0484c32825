"""The settings of the velocity jobs."""

from typing import Literal, Self

from pydantic import Field, model_validator

from seisanneal.gathers._picking_settings import Picking, VelocityRange
from seisanneal.gathers._settings import (
    AngleSettings,
    ConditioningSettings,
    RefusedAngles,
    StaticsSearch,
)
from seisanneal.io._settings import StaticsChoice
from seisanneal.io.text._settings import TextReading
from seisanneal.methods.velocity.grid._settings import GridSettings
from seisanneal.settings._base import HoldingOut, Settings


class VelocityScan(VelocityRange, HoldingOut, StaticsChoice, ConditioningSettings):
    """The settings of a scan over velocity, which `scan` and `velocity` share."""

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
        description="Semblance window, s (m in depth). By default 0.7 of a period.",
    )
    measure: Literal["semblance", "ab", "power", "correlation"] = Field(
        "semblance", description="Measure of coherency. ab survives polarity reversals."
    )
    fold_correction: bool = Field(True, description="Take out what incoherent traces would score.")
    supergather: int = Field(1, ge=1, le=99, description="Scan this many CMPs together.")


class RhoScan(Settings):
    """The settings of a scan of angle gathers."""

    rho_min: float = Field(0.9, gt=0, description="Lowest ratio of true to migration velocity.")
    rho_max: float = Field(1.1, gt=0, description="Highest ratio, for angle gathers.")

    @model_validator(mode="after")
    def _ratios_rise(self) -> Self:
        if self.rho_min >= self.rho_max:
            raise ValueError(
                f"rho_min ({self.rho_min:g}) must be below rho_max ({self.rho_max:g})."
            )
        return self


class ScanSettings(RhoScan, VelocityScan, AngleSettings):
    """The settings of `scan`."""


class PickSettings(HoldingOut, GridSettings, Picking):
    method: Literal["interval", "gradient", "grid"] = Field(
        "interval",
        description="interval anneals Toldi's objective, gradient climbs it as he did, and grid "
        "is Li and Biondi's method for any cube.",
    )
    ascent: Literal["partan", "steepest"] = Field("partan", description="For the gradient method.")
    sample_axis: str | None = Field(
        None, description="For an npy cube: time:FIRST:STEP or depth:FIRST:STEP."
    )
    scan_axis: str | None = Field(
        None, description="For an npy cube: velocity:FIRST:STEP or rho:FIRST:STEP."
    )


class StackSettings(AngleSettings, StaticsChoice, ConditioningSettings, TextReading):
    """The settings of `stack`."""


class _UnusedByVelocity(RhoScan, RefusedAngles):
    pass


class VelocitySettings(StaticsSearch, Picking, VelocityScan):
    unused = _UnusedByVelocity

    moveout: Literal["auto", "hyperbolic", "quartic"] = Field(
        "auto",
        description="quartic measures eta and takes its bias out of vrms. auto does so too, unless "
        "the events are exact hyperbolas.",
    )

    def is_separable(self) -> bool:
        return not self.names_statics("estimate", "refraction")
