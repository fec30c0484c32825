"""Refuse settings that make no sense for the data, which are most often in the wrong unit."""

import numpy as np

from seisanneal.messages._errors import InputError
from seisanneal.methods.layers._scale import LineScale
from seisanneal.methods.layers._settings import LayersSettings
from seisanneal.numerics._arrays import Array

_VELOCITY_RATIO = 500  # the most by which a velocity may differ from a typical one of the data
_USUAL_GRADIENT = 5.0  # 1/s. A steeper one is allowed only in a thin layer:
_MOST_GROWTH = 8.0  # times the two-way time across it, which changes its velocity e^4 times


def check_against_data(
    settings: LayersSettings, scale: LineScale, time: Array, horizon_times: Array
) -> None:
    """Check the settings against the record's `time` and the horizons (layer, cmp), both in s."""
    scaled, record = scale.values(settings), float(np.ptp(time))
    known = dict(settings.known or ())
    gradients = {} if settings.gradient == "estimate" else dict(settings.gradient or ())
    for name, layers in {"known": known, "gradient": gradients}.items():
        if not set(layers) <= set(range(1, len(horizon_times) + 1)):
            raise InputError(
                f"`{name}` names layers {sorted(layers)}, and the layers are 1 to "
                f"{len(horizon_times)}."
            )

    typical = scale.typical_velocity
    plausible = typical / _VELOCITY_RATIO, typical * _VELOCITY_RATIO
    reason = f"the gathers show velocities of the order of {typical:g} m/s"
    for name, value in [("vmin", scaled.vmin), ("vmax", scaled.vmax)]:
        _require(name, value, plausible, "m/s", reason)
    for value in known.values():
        _require("known", value, plausible, "m/s", reason)
    if scaled.vmin >= scaled.vmax:
        raise InputError(
            f"vmin ({scaled.vmin:g} m/s) must be below vmax ({scaled.vmax:g} m/s). Give both."
        )
    searched = scaled.vmin, scaled.vmax
    reason = f"the search runs from vmin = {scaled.vmin:g} to vmax = {scaled.vmax:g} m/s"
    _require("start_velocity", settings.start_velocity, searched, "m/s", reason)
    steps = 1e-5 * scaled.vmin, scaled.vmax - scaled.vmin
    _require("step", settings.step, steps, "m/s", reason)

    thicknesses = np.diff(np.nanmean(horizon_times, axis=1), prepend=0).clip(scale.period / 4)
    for number, value in gradients.items():
        thickness = thicknesses[number - 1]
        most = max(_USUAL_GRADIENT / scale.time, _MOST_GROWTH / thickness)
        reason = f"layer {number} is {thickness:.3g} s thick"
        _require("gradient", value, (-most, most), "1/s", reason)

    reason = f"the record lasts {record:g} s"
    _require("window", settings.window, (0, record), "s", reason)
    if isinstance(settings.band, tuple) and settings.band[3] < 1 / record:
        raise InputError(f"The pass band ends below {1 / record:.3g} Hz, and {reason}. See --band.")
    deepest = scaled.vmax * np.nanmax(horizon_times) / 2
    reason = f"no horizon can be deeper than {deepest:.3g} m"
    _require("depth_step", settings.depth_step, (0, max(deepest, typical * record)), "m", reason)


def check_nodes(nodes: Array, first: float, last: float, spread: float) -> None:
    """Check sorted nodes against the ends of the line and its longest offset, all in m."""
    far = 10 * (last - first + spread)
    miss_line = nodes[0] > last + spread or nodes[-1] < first - spread
    if miss_line or nodes[0] < first - far or nodes[-1] > last + far:
        raise InputError(f"The nodes lie off the line, which runs from {first:g} to {last:g} m.")
    if (gap := np.diff(nodes).min(initial=np.inf)) < spread / 1000:
        raise InputError(
            f"Two nodes are {gap:g} m apart, which offsets of {spread:g} m cannot resolve. "
            "Give --nodes in metres."
        )


def _require(
    name: str, value: float | None, limits: tuple[float, float], unit: str, reason: str
) -> None:
    if value is not None and not limits[0] <= value <= limits[1]:
        raise InputError(
            f"{name} = {value:g} is refused, since {reason}. It must lie from {limits[0]:.3g} to "
            f"{limits[1]:.3g} {unit}."
        )
