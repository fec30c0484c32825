"""The Pareto front of a grid pick."""

import xarray as xr
from matplotlib.figure import Figure

from seisanneal.views import _plots


def pareto(front: xr.Dataset) -> Figure:
    drawn, (axes,) = _plots.figure(1, 4.5)
    axes.semilogy(front["focus"], front["roughness"], "o-", color=_plots.INTERVAL)
    for weight, *point in zip(
        *(front[n].values for n in ("smoothness", "focus", "roughness")), strict=True
    ):
        axes.annotate(f"{weight:.3g}", tuple(point), (6, 6), textcoords="offset points")
    knee = front.sel(smoothness=front.attrs["knee"], method="nearest")
    axes.plot(knee["focus"], knee["roughness"], "o", color=_plots.PICK, markersize=11, label="knee")
    axes.set(
        xlabel="Sum of inverse semblance",
        ylabel="Squared Laplacian",
        title="By weight of smoothness",
    )
    axes.legend()
    return drawn
