"""The settings of `migrate`."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from seisanneal.gathers._picking_settings import Picking, VelocityRange
from seisanneal.gathers._settings import ConditioningSettings, StaticsSearch
from seisanneal.io._settings import StaticsChoice
from seisanneal.settings._base import File, numbers


def _sizes(value: Any) -> Any:
    value = numbers(value)
    return value if isinstance(value, list | tuple) else [value]


Length = Annotated[float, Field(gt=0)]
Sizes = Annotated[tuple[Length, ...], Field(max_length=2), BeforeValidator(_sizes)]


class MigrateSettings(VelocityRange, Picking, StaticsSearch, StaticsChoice, ConditioningSettings):
    velocity: File | None = Field(
        None,
        description="Migrate with this RMS velocity: a result or a velocity file. By default the "
        "job finds its own.",
    )
    max_angle: float = Field(
        65, ge=5, le=85, description="Half the opening angle of the aperture, in degrees."
    )
    aperture: Length | None = Field(
        None, description="Largest distance that a trace is moved, m. By default no limit."
    )
    rays: Literal["bent", "straight"] = Field(
        "bent", description="Whether rays bend through the layers above each image point."
    )
    offset_classes: int | None = Field(
        None, ge=1, le=500, description="Traces in an image gather. By default the fold, up to 48."
    )
    keep_gathers: bool = Field(False, description="Keep the image gather of every CMP.")
    cmp_spacing: Sizes | None = Field(
        None,
        description="Distance between CMPs in m, for data without coordinates. A survey takes "
        "two: between its inlines, and between its crosslines.",
    )
    pick_spacing: Length | None = Field(
        None,
        description="Distance between the image gathers that are picked, m. By default one "
        "wavelength.",
    )
    rounds: int = Field(6, ge=1, le=50, description="The most rounds of migrating and picking.")

    @model_validator(mode="after")
    def _nothing_to_pick_with_a_velocity(self) -> Self:
        for name in ("guide", "fixed", "water_time"):
            if self.velocity is not None and getattr(self, name) is not None:
                raise ValueError(f"With --velocity nothing is picked, so `{name}` cannot be used.")
        return self
