"""The figures of picked velocities: a pick on its semblance, and the confidence along a line."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from seisanneal.seismic._quality_control import LOW_CONFIDENCE
from seisanneal.views import _plots

VELOCITY_SECTIONS = {
    "Velocity": {"vrms": "RMS velocity", "vint": "Interval velocity"},
    "Picked field": {"rho": "True / migration velocity", "velocity": "Velocity"},
    "Error bars": {
        "vrms_std": "Standard deviation of vrms",
        "vint_std": "Standard deviation of vint",
    },
}


def confidence_figure(result: xr.Dataset) -> tuple[str, Figure]:
    (line, name), (drawn, (axes,)) = _plots.one_line(result), _plots.figure(1)
    title = f"Probability of a primary within 2%. Check where it is under {LOW_CONFIDENCE}."
    _plots.section(axes, line["confidence"], title, cmap="RdYlBu", vmin=0, vmax=1)
    return "Confidence" + name, drawn


def has_eta(picked: xr.Dataset) -> bool:
    return "eta" in picked and bool(picked["eta"].values.any())


def draw_pick(axes: Axes, panel: xr.DataArray, picked: xr.Dataset) -> None:
    """Draw a CMP's semblance, and over it whatever `picked` holds of the pick at that CMP."""
    down, trials = (panel[dim].values for dim in panel.dims)
    values = np.nan_to_num(panel.values)
    axes.pcolorfast(
        _plots.edges(trials),
        _plots.edges(down),
        values,
        cmap="Greys",
        vmin=0,
        vmax=_plots.clip(values),
    )
    axes.set(title="Semblance", xlabel=_plots.label(panel.dims[1]), ylim=(down[-1], down[0]))
    name = next((name for name in ("vrms", "rho", "velocity") if name in picked.data_vars), None)
    if name is None:
        return
    pick = picked[name].values
    axes.plot(pick, down, color=_plots.PICK, linewidth=1.2, label=name)
    if has_eta(picked):
        axes.plot(picked["vstack"], down, "--", color=_plots.PICK, linewidth=0.8, label="vstack")
    if name == "vrms":
        band, vint = 2 * picked["vrms_std"].values, picked["vint"].values
        style = {"color": _plots.PICK, "alpha": 0.25, "linewidth": 0}
        axes.fill_betweenx(down, pick - band, pick + band, label="± 2 std", **style)  # type: ignore[arg-type]
        axes.plot(vint, down, color=_plots.INTERVAL, linewidth=1, label="vint")
        axes.set_xlim(trials[0], min(trials[-1], max(1.1 * vint.max(), 1.3 * pick.max())))
    if "confidence" in picked:
        is_low = picked["confidence"].values < LOW_CONFIDENCE
        margin: Any = {"transform": axes.get_yaxis_transform(), "color": "orange", "linewidth": 0}
        axes.fill_betweenx(down, 0, 0.025, where=is_low, label="check", **margin)
    axes.legend(loc="upper right")
