"""The settings of `dix`."""

from typing import Literal, Self

from pydantic import Field, model_validator

from seisanneal.io._settings import Speed
from seisanneal.io.text._settings import TextReading
from seisanneal.settings._base import HoldingOut


class DixSettings(HoldingOut, TextReading):
    method: Literal["smooth", "cauchy", "gradient"] = Field(
        "cauchy", description="Regulariser. cauchy and gradient keep edges."
    )
    noise: float | None = Field(
        None, ge=1e-12, le=20, description="Error of the picks, percent. By default it is measured."
    )
    smoothness: float = Field(1.0, gt=0, description="Regularisation, against that from the data.")
    lateral: float = Field(
        1.0, ge=0, description="Regularisation across CMPs, against the default."
    )
    vint_min: Speed | None = Field(
        None, description="Lowest interval velocity, m/s. By default 300, or what suits the picks."
    )
    vint_max: Speed | None = Field(
        None,
        description="Highest interval velocity, m/s. By default 8000, or what suits the picks.",
    )
    time_step: float | None = Field(
        None,
        gt=0,
        description="Of the result, s. By default that of the picks, or else 0.02, "
        "which is scaled for a very short or long record.",
    )
    depth_step: float | None = Field(
        None, gt=0, description="Also convert to depth, with samples this many metres apart."
    )

    @model_validator(mode="after")
    def _bounds_rise(self) -> Self:
        if self.vint_min and self.vint_max and self.vint_min >= self.vint_max:
            raise ValueError(f"vint_min ({self.vint_min:g}) must be below vint_max.")
        return self
