"""The settings of `anneal`."""

import json
from collections.abc import Mapping
from typing import Annotated, Any, Self

from pydantic import Field, PlainSerializer, PlainValidator, model_validator

from seisanneal.settings._annealing import Annealing
from seisanneal.settings._base import OBJECT, Takes


def _recorded(args: tuple[Any, ...]) -> Any:
    """Arguments that JSON would change are not stored, and must be given again to resume."""
    try:
        return list(args) if json.loads(json.dumps(args, allow_nan=False)) == list(args) else OBJECT
    except (TypeError, ValueError):
        return OBJECT


class AnnealSettings(Annealing):
    bounds: list[tuple[float, float]] | None = Field(
        None, min_length=1, description="(lower, upper) of each coordinate of a function."
    )
    x0: list[float] | None = Field(None, description="The first point to try. It is also polished.")
    args: Annotated[Any, PlainValidator(tuple), PlainSerializer(_recorded), Takes("anything")] = (
        Field((), description="Further arguments of the function.")
    )
    integrality: list[bool] | bool | None = Field(
        None, description="True for each coordinate of the function that is an integer."
    )
    polish: bool = Field(True, description="Refine the best state, and restart for a function.")
    parameters: dict[str, Any] = Field({}, description="Arguments that make the problem.")
    budget: int | None = Field(
        None,
        ge=1,
        le=10**18,
        description="The most moves at a site, or calls of a function, in all.",
    )
    target: float | None = Field(None, description="Stop when every site reaches this energy.")
    stall: int | None = Field(None, ge=1, description="Stop after this many epochs without gain.")
    wall_time: float | None = Field(None, gt=0, description="Stop after this many seconds.")
    floor: float | None = Field(
        None, description="Lowest possible energy, for the generalized rule."
    )

    @classmethod
    def parse(cls, values: Mapping[str, Any]) -> Self:
        """As in SciPy, `bounds` may be a Bounds, and a lone argument needs no tuple."""
        values = dict(values)
        if not isinstance(values.get("args", ()), tuple | list):
            values["args"] = (values["args"],)
        if hasattr(bounds := values.get("bounds"), "lb"):
            pairs = list(zip(bounds.lb.tolist(), bounds.ub.tolist(), strict=True))  # type: ignore[union-attr]
            copies = len(values["x0"]) if hasattr(values.get("x0"), "__len__") else 1
            values["bounds"] = pairs * copies if len(pairs) == 1 else pairs
        return super().parse(values)

    def inputs(self) -> dict[str, Any]:
        unstored = {"args": dict(enumerate(self.args))} if _recorded(self.args) == OBJECT else {}
        return super().inputs() | unstored

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.budget and self.moves:
            raise ValueError("Give `budget` or `moves`, not both.")
        if self.bounds is None and (self.x0 or self.args or self.integrality):
            raise ValueError("`x0`, `args` and `integrality` go with a function and its `bounds`.")
        return self
