"""The settings of `pick --method grid`."""

from pydantic import Field

from seisanneal.settings._annealing import Annealing


class GridSettings(Annealing):
    smoothness: float | None = Field(
        None,
        gt=0,
        le=1e9,
        description="Weight of smoothness, for the gradient and grid methods. For grid, by default "
        "the knee of the Pareto front.",
    )
    node_spacing: int | None = Field(None, ge=1, description="Samples between the nodes of a grid.")
