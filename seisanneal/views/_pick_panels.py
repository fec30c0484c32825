"""The panels of one CMP's pick, on the screens of the jobs that pick velocities."""

from typing import NamedTuple

import numpy as np
import xarray as xr
from scipy.signal import find_peaks

from seisanneal.numerics._arrays import Array, evenly
from seisanneal.seismic._dix import interval_velocity
from seisanneal.seismic._quality_control import LOW_CONFIDENCE
from seisanneal.views import _panels, _plots
from seisanneal.views._panels import Json

_ROWS, _COLUMNS = 800, 240  # The largest size of the picture of the semblance.
_APART = 3  # The automatic picks that are offered are at least this many periods apart,
_FAINTEST = 0.2  # and have at least this share of the highest semblance along the pick.
_MARGIN = 0.025  # The mark of low confidence takes this share of the panel's width.


class ShownPick(NamedTuple):
    """One CMP's pick. That of a running search has no errors yet."""

    time: Array
    vstack: Array  # The velocity on the peaks of the semblance.
    vrms: Array
    eta: Array
    row: xr.Dataset  # The result's other variables at this CMP.
    others: list[Json]  # Lines to draw behind it: the replicas of a search, or earlier rounds.


def semblance_panel(
    panel: xr.DataArray | None, pick: ShownPick | None, axes: tuple[str, str]
) -> Json:
    parts = [] if panel is None else [_picture(panel)]
    if pick:
        time, row = pick.time, pick.row
        parts += pick.others
        if "vrms_std" in row:
            band = 2 * row["vrms_std"].values
            parts.append(_panels.band(pick.vstack - band, pick.vstack + band, time, _plots.PICK))
        if "confidence" in row and panel is not None:
            (left, right), confidence = parts[0]["across"], row["confidence"].values
            edge = left + _MARGIN * (right - left) * (confidence < LOW_CONFIDENCE)
            parts.append(_panels.band(left + 0 * time, edge, time, _panels.CHECK, 1))
            parts.append(_panels.line("confidence", confidence, time, _panels.UNSEEN))
        if pick.eta.any():
            parts.append(_panels.line("vrms", pick.vrms, time, _plots.PICK, 1, dashed=True))
        parts.append(_panels.line("pick", pick.vstack, time, _plots.PICK))
    return _panels.panel("Pick" if panel is None else "Semblance", axes, *parts, weight=3.2)


def interval_panel(pick: ShownPick) -> Json:
    time, row = pick.time, pick.row
    vint = row["vint"].values if "vint" in row else interval_velocity(pick.vrms, time)
    parts = [_panels.line("vint", vint, time, _plots.INTERVAL)]
    if "vint_std" in row:
        band = np.minimum(2 * row["vint_std"].values, vint / 2)
        parts.append(_panels.band(vint - band, vint + band, time, _plots.INTERVAL))
    return _panels.panel("Interval", ("velocity", "time"), *parts, weight=1.3)


def picking_data(
    panel: xr.DataArray, pick: ShownPick, period: float, datum: tuple[float, float] = (0, 0)
) -> Json:
    """What picking.js needs to correct this pick, and to flatten a gather with it.

    `datum` is the two-way time in s from the CMP's floating datum down to the flat one, and the
    replacement velocity in m/s.
    """
    time = pick.time
    columns = np.searchsorted(panel["velocity"].values, pick.vstack).clip(0, panel.shape[1] - 1)
    along = np.nan_to_num(panel.values[np.arange(len(time)), columns]) * (time > 0)
    apart = max(_APART * period / (time[1] - time[0]), 1)
    peaks = find_peaks(along, height=_FAINTEST * along.max(), distance=apart)[0]
    curves = {"time": time, "pick": pick.vstack, "vrms": pick.vrms, "eta": pick.eta}
    return {name: _panels.listed(each[evenly(len(time), 500)]) for name, each in curves.items()} | {
        "events": [_panels.listed([time[k], pick.vstack[k]]) for k in peaks],
        "period": period,
        "datum": datum,
        "stretch": panel.attrs.get("stretch", 1.5),
    }


def _picture(panel: xr.DataArray) -> Json:
    """Draw a panel on even steps of velocity, although a scan's are mostly even in slowness."""
    panel = panel[:: -(-len(panel) // _ROWS)]
    (down, trials), values = (panel[dim].values for dim in panel.dims), panel.values.T
    even = np.linspace(trials[0], trials[-1], _COLUMNS)
    place = np.interp(even, trials, np.arange(len(trials)))
    left = np.minimum(place.astype(int), len(trials) - 2)
    values = values[left] + (place - left)[:, None] * (values[left + 1] - values[left])
    return _panels.picture("semblance", values, even, down, "grey")
