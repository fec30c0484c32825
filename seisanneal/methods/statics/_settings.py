"""The settings of `statics`."""

from typing import Self

from pydantic import Field, model_validator

from seisanneal.gathers._settings import ConditioningSettings, RefusedAngles, StaticsSearch
from seisanneal.io._settings import StaticsChoice
from seisanneal.io.text._settings import TextReading
from seisanneal.settings._annealing import Annealing
from seisanneal.settings._base import File, HoldingOut


class StaticsSettings(
    HoldingOut, StaticsSearch, Annealing, StaticsChoice, ConditioningSettings, TextReading
):
    unused = RefusedAngles

    velocity: File | None = Field(
        None, description="A result with vrms, or a velocity file. By default a trend is measured."
    )
    tmin: float | None = Field(None, description="Use only reflections after this time, s.")
    tmax: float | None = Field(None, gt=0, description="Use only those before this one, s.")

    @model_validator(mode="after")
    def _window_opens(self) -> Self:
        if self.tmin is not None and self.tmax is not None and self.tmin >= self.tmax:
            raise ValueError(f"tmin ({self.tmin:g}) must be below tmax ({self.tmax:g}).")
        return self


class FirstStaticsSettings(StaticsSettings):
    where: str = Field("The gathers", description="What messages call the gathers.")


class NextStaticsSettings(FirstStaticsSettings):
    is_last: bool = Field(False, description="No round follows, so the statics must not change.")
