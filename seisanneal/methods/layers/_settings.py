"""The settings of `layers`."""

import math
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from seisanneal.gathers._settings import Band
from seisanneal.io._settings import Speed, StaticsChoice
from seisanneal.io.text._settings import TextReading
from seisanneal.io.traces._settings import TraceReading
from seisanneal.settings._annealing import Annealing
from seisanneal.settings._base import HoldingOut, pairs


def _listed(text: Any) -> Any:
    return text.split(",") if isinstance(text, str) else text


def _gradients(text: Any) -> Any:
    if isinstance(text, str) and text == "estimate":
        return text
    if isinstance(text, int | float) or (isinstance(text, str) and ":" not in text):
        raise ValueError("it must be estimate, or LAYER:VALUE,... such as 2:0.5")
    return pairs(text)


_Gradients = tuple[tuple[int, float], ...] | Literal["estimate"]


class LayersSettings(HoldingOut, Annealing, StaticsChoice, TraceReading, TextReading):
    start_velocity: Speed | None = Field(
        None, description="Start every layer at this, m/s. By default drawn from vmin to vmax."
    )
    vmin: Speed | None = Field(
        None,
        description="Lowest velocity of a layer, m/s. By default 1200, or what suits the data.",
    )
    vmax: Speed | None = Field(
        None,
        description="Highest velocity of a layer, m/s. By default 7000, or what suits the data.",
    )
    known: Annotated[tuple[tuple[int, Speed], ...], BeforeValidator(pairs)] | None = Field(
        None, description="Layers to hold, as LAYER:VELOCITY,... with the top layer 1."
    )
    gradient: Annotated[_Gradients, BeforeValidator(_gradients)] | None = Field(
        None,
        description="Growth of velocity with depth in a layer: estimate, or LAYER:VALUE,... "
        "in 1/s. A layer's velocity then holds halfway down it.",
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
    window: float | None = Field(
        None, gt=0, description="Semblance window, s. By default 0.024, or what suits the data."
    )
    band: Band = Field("auto", description="Pass band F1,F2,F3,F4 in Hz, or none.")
    step: float | None = Field(
        None, gt=0, description="Move as the paper does: this many m/s in a random direction."
    )
    depth_step: float | None = Field(
        None, gt=0, description="Of the depth grid, m. By default 10, or what suits the data."
    )

    @model_validator(mode="after")
    def _within_range(self) -> Self:
        low, high = self.vmin or 0, self.vmax or math.inf
        if low >= high or not low <= (self.start_velocity or low) <= high:
            raise ValueError("vmin must be below vmax, with start_velocity between them.")
        return self
