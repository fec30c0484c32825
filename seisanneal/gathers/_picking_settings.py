"""The settings that all the jobs which pick velocities share."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from seisanneal.io.text._settings import TextReading
from seisanneal.settings._annealing import Annealing
from seisanneal.settings._base import File, Settings

Speed = Annotated[float, Field(gt=0)]  # In m/s. It may be that of shear waves in soil, or of radar.


class VelocityRange(Settings):
    vmin: Speed | None = Field(
        None, description="Lowest velocity to scan, m/s. By default measured."
    )
    vmax: Speed | None = Field(
        None, description="Highest velocity to scan, m/s. By default measured."
    )

    @model_validator(mode="after")
    def _range_rises(self) -> Self:
        if self.vmin and self.vmax and self.vmin >= self.vmax:
            raise ValueError(f"vmin ({self.vmin:g}) must be below vmax ({self.vmax:g}).")
        return self


class Picking(Annealing, TextReading):
    """The settings of interval picking."""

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
    multiples: bool = Field(True, description="Take slow events beside faster ones for multiples.")
    water_time: float | None = Field(
        None, gt=0, description="Two-way time of the sea floor, s, above which vint is known."
    )
    water_velocity: Speed = Field(1500, description="Velocity of the water, m/s.")
    guide: File | None = Field(None, description="Velocity file that the pick should stay near.")
    corridor: float | None = Field(
        None, gt=0, lt=100, description="Keep within this many percent of the guide."
    )
    fixed: File | None = Field(None, description="File of picks that the result must honour.")

    @model_validator(mode="after")
    def _corridor_has_guide(self) -> Self:
        if self.corridor and self.guide is None:
            raise ValueError("A corridor lies around a guide function. Give --guide too.")
        return self
