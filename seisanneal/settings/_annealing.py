"""The settings that every annealing job shares."""

from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, PlainSerializer, PlainValidator

from seisanneal.settings._base import Settings, Takes, is_xarray, recorded

SCHEDULES = ("nulton-salamon", "geometric", "linear", "logarithmic")
CUSTOM = "custom"  # what a store records of a schedule object that it cannot rebuild


def _seed(value: Any) -> Any:
    """A numpy Generator is replaced by an integer drawn from it, which a store can record."""
    return int(value.integers(2**63)) if hasattr(value, "bit_generator") else value


def _schedule(value: Any) -> Any:
    """A name, a name and its number, temperatures, a run or its history, or a Schedule."""
    if is_xarray(value) or hasattr(value, "next_temperature"):
        return value
    if isinstance(value, list | tuple):
        try:
            return [float(item) if isinstance(item, int | float) else item for item in value]
        except OverflowError:
            raise ValueError("a temperature is too large for a float") from None
    text = str(value)
    if text == CUSTOM:
        raise ValueError("the run had a schedule object; pass it again as schedule=...")
    if text.partition(":")[0] in SCHEDULES:
        return text
    if text.rstrip("/").endswith((".zarr", ".nc")):
        return Path(text).expanduser().resolve()
    try:
        return [float(part) for part in text.split(",")]
    except ValueError:
        names = ", ".join(SCHEDULES)
        raise ValueError(f"it must be one of {names}, temperatures, or a run to replay") from None


def _recorded(value: Any) -> Any:
    """A schedule as a store records it."""
    if hasattr(value, "next_temperature"):
        return CUSTOM
    return value if isinstance(value, list) else recorded(value)


class Annealing(Settings):
    """Those that are None take the job's own defaults."""

    seed: Annotated[int, Field(ge=0, lt=2**63), BeforeValidator(_seed), Takes("seed")] = Field(
        0, description="The same seed gives the same bits."
    )
    replicas: int | None = Field(None, ge=1, le=100_000, description="Replicas of each site.")
    epochs: int | None = Field(None, ge=2, le=100_000, description="Temperatures to pass through.")
    moves: int | None = Field(
        None, ge=1, le=10**12, description="Moves that each replica attempts in an epoch."
    )
    schedule: Annotated[
        Any, PlainValidator(_schedule), PlainSerializer(_recorded), Takes("schedule")
    ] = Field(
        "nulton-salamon",
        description="nulton-salamon[:SPEED], geometric[:RATIO], linear, logarithmic, a list of "
        "temperatures, or a RUN.zarr to replay.",
    )
    start_temperature: float | None = Field(None, gt=0, description="By default it is measured.")
    estimator: Literal["direct", "lumped"] = Field(
        "direct", description="How heat capacity and relaxation time are measured."
    )
    acceptance: Literal["metropolis", "generalized", "greedy"] = Field(
        "metropolis", description="Rule for uphill moves."
    )
    exponent: float = Field(-2, le=0, description="q of the generalized rule.")
    resample: bool | None = Field(
        None, description="Let good replicas replace bad ones. By default only `anneal` does."
    )
