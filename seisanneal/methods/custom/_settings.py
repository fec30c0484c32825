"""The settings of `anneal`."""

from typing import Any, Self

from pydantic import Field, model_validator

from seisanneal.runs._annealing_settings import Annealing


class AnnealSettings(Annealing):
    bounds: list[tuple[float, float]] | None = Field(
        None, min_length=1, description="(lower, upper) of each coordinate of a function."
    )
    parameters: dict[str, Any] = Field({}, description="Arguments that make the problem.")
    budget: int | None = Field(
        None, ge=1, description="Moves of all replicas of a site in the whole run. Sets `moves`."
    )
    target: float | None = Field(None, description="Stop when every site reaches this energy.")
    stall: int | None = Field(None, ge=1, description="Stop after this many epochs without gain.")
    wall_time: float | None = Field(None, gt=0, description="Stop after this many seconds.")
    floor: float | None = Field(
        None, description="Lowest possible energy, for the generalized rule."
    )

    @model_validator(mode="after")
    def _one_budget(self) -> Self:
        if self.budget and self.moves:
            raise ValueError("Give `budget` or `moves`, not both.")
        return self
