"""The settings of every job that reads gathers."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, field_validator

from seisanneal.io.traces._settings import TraceReading
from seisanneal.settings._base import Settings, numbers, pairs

Band = Annotated[
    tuple[float, float, float, float] | Literal["auto"] | None,
    BeforeValidator(numbers),
]
Line = Annotated[tuple[tuple[float, float], ...], Field(min_length=1)]


def _line(text: Any) -> Any:
    return text if isinstance(text, str) and text == "auto" else pairs(text)


class ConditioningSettings(TraceReading):
    """How traces are filtered, gained and muted before they are scanned or stacked."""

    band: Band = Field(
        "auto", description="Pass band F1,F2,F3,F4 in Hz, or none. auto follows the spectrum."
    )
    gain: Literal["agc", "balance", "none"] = Field("agc", description="How to even out traces.")
    agc_window: float | None = Field(
        None, gt=0, description="Length of the AGC window, s. By default up to 12 periods."
    )
    mute: Annotated[Line | Literal["auto"] | None, BeforeValidator(_line)] = Field(
        "auto",
        description="Top mute, as OFFSET:TIME,OFFSET:TIME in m and s, or none. auto takes out "
        "first breaks and slow linear noise.",
    )
    edit: bool = Field(True, description="Drop traces that are far louder than their neighbours.")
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
        return tuple(sorted((abs(x), t) for x, t in mute)) if isinstance(mute, tuple) else mute


class AngleSettings(Settings):
    """The setting of jobs that also take migrated angle gathers."""

    angles: bool = Field(
        False, description="The gathers are migrated, and their offsets are angles in degrees."
    )


class RefusedAngles(AngleSettings):
    """The unused settings of a job that works before migration."""

    @field_validator("angles")
    @classmethod
    def _is_off(cls, angles: bool) -> bool:
        if angles:
            raise ValueError(
                "this job works before migration. For angle gathers, run scan, "
                "pick --method grid and stack"
            )
        return angles


class StaticsSearch(Settings):
    """The settings of every job that estimates residual statics."""

    max_static: float | None = Field(
        None, gt=0, description="Largest static of one station, s. By default 1.5 periods."
    )
    station_tolerance: float | None = Field(
        None,
        ge=0,
        description="Coordinates within this many metres are one station. By default half a bin.",
    )


def settings_for_statics(settings: StaticsSearch) -> dict[str, Any]:
    """Those of a job's settings that it passes on to a step that estimates statics.

    The replicas, epochs and schedule are left out, since they are meant for the velocities.
    """
    conditioning = set(ConditioningSettings.model_fields) - set(TraceReading.model_fields)
    return settings.model_dump(include={"seed", *conditioning, *StaticsSearch.model_fields})
