"""One-way times from an image point to the surface, along rays that bend through flat layers.

As always in time migration, each image point takes the earth to be layered like its own velocity
function. The time T to a station at the horizontal distance r is kept as an apparent slowness s:

    T^2 = tau^2 + r^2 s^2(r, tau)

Here tau is the one-way vertical time. For straight rays s is 1 / vrms at every distance. Since it
changes slowly with r, a short table holds it accurately.
"""

import numpy as np
from scipy.ndimage import gaussian_filter1d

from seisanneal.compilation._jit import vectorised
from seisanneal.numerics._arrays import Array
from seisanneal.seismic._moveout import quartic_lag

ROWS = 48  # of a table. They are evenly spaced in the square root of the distance.

# The tangents of the angles at which the rays of a fan cross the fastest layer above their start.
_TANGENTS = np.geomspace(0.03, 300, 40)
# Interval velocity is smoothed over this many periods. A wave does not follow thinner layers, and
# in picks they are mostly noise.
_SMOOTHING = 1.5
_ETA_RANGE = -0.3, 1.0
_SLOWEST = 0.5  # Interval velocity is at least this share of vrms, wherever the picks fall.


def table_distances(largest: float) -> Array:
    """The horizontal distance of each row of a table."""
    return largest * np.linspace(0, 1, ROWS) ** 2


def layer_velocities(vrms: Array, time: Array, period: float) -> Array:
    """The smooth interval velocity through which the rays are traced, by Dix's formula.

    Args:
        vrms: RMS velocity in m/s, shape (time,).
        time: Two-way time in s, evenly spaced below its first value. None of it is negative.
        period: The dominant period, s.

    Returns:
        The velocity of the interval that ends at each time. The first reaches to the surface.
    """
    thickness = np.diff(time, prepend=0)
    squared = np.diff(time * vrms**2, prepend=0) / np.where(thickness > 0, thickness, np.inf)
    squared = np.where(thickness > 0, np.maximum(squared, (_SLOWEST * vrms) ** 2), vrms**2)
    squared[1:] = gaussian_filter1d(
        squared[1:], _SMOOTHING * period / thickness[-1], mode="nearest"
    )
    return np.sqrt(squared)


def eta_of_layers(vint: Array, time: Array) -> Array:
    """The effective eta of isotropic layers, (<vint^4> / <vint^2>^2 - 1) / 8.

    The brackets are the mean over the time above (Alkhalifah and Tsvankin, 1995).
    """
    thickness = np.maximum(np.diff(time, prepend=0), 1e-9 * time[-1])
    total, second, fourth = (np.cumsum(thickness * vint**power) for power in (0, 2, 4))
    return (fourth * total / second**2 - 1) / 8


def slowness_table(
    vrms: Array, eta: Array | None, time: Array, distances: Array, period: float, bends: bool
) -> Array:
    """Tabulate the squared apparent slowness of one image trace.

    Args:
        vrms: RMS velocity in m/s, shape (time,).
        eta: The effective eta, shape (time,). None stands for that of the isotropic layers.
        time: Two-way vertical time in s, evenly spaced below its first value and not negative.
        distances: Horizontal distances in m, rising from zero, shape (row,).
        period: The dominant period, s.
        bends: Whether rays obey Snell's law. If not, they are straight.

    Returns:
        s^2 in (s/m)^2, shape (row, time). Its first row is 1 / vrms^2.

    Notes:
        A ray of parameter p crosses a layer of velocity v and one-way vertical time d in the time
        d / sqrt(1 - p^2 v^2), and moves sideways by p v^2 times that. An eta that differs
        from that of the layers then changes the moveout by the same ratio as it would in the
        equation of Alkhalifah and Tsvankin (1995).
    """
    ratio, layers_eta = np.ones((len(distances), len(time))), np.zeros(len(time))
    if bends:
        vint = layer_velocities(vrms, time, period)
        _trace_rays(vint, np.diff(time / 2, prepend=0), distances, _TANGENTS, ratio)
        layers_eta = eta_of_layers(vint, time)
    if eta is not None:
        lag = (np.maximum(distances, 1e-3 * distances[1])[:, None] / vrms) ** 2
        with_it, without = (
            quartic_lag(time / 2, lag, e) for e in (eta.clip(*_ETA_RANGE), layers_eta)
        )
        ratio *= with_it / without
    return ratio / vrms**2


@vectorised
def _trace_rays(
    vint: Array, thickness: Array, distances: Array, tangents: Array, ratio: Array
) -> None:
    """Fill in `ratio` (row, layer) with s^2 vrms^2 at the base of each layer."""
    count, fastest, vertical, moment = len(tangents), 0.0, 0.0, 0.0
    parameter, reach, travel = np.empty(count), np.zeros(count), np.zeros(count)
    for base in range(len(vint)):
        vertical += thickness[base]
        moment += thickness[base] * vint[base] ** 2
        first = base
        if vint[base] > fastest:  # The fan is then narrower, and is traced anew from the surface.
            fastest, first = vint[base], 0
            for ray in range(count):
                parameter[ray] = tangents[ray] / np.sqrt(1 + tangents[ray] ** 2) / fastest
                reach[ray] = travel[ray] = 0
        for layer in range(first, base + 1):
            for ray in range(count):
                crossing = thickness[layer] / np.sqrt(1 - (parameter[ray] * vint[layer]) ** 2)
                travel[ray] += crossing
                reach[ray] += crossing * parameter[ray] * vint[layer] ** 2
        if vertical == 0:
            continue
        # Between two rays of the fan, T(r) is the cubic that has their times and their slopes p.
        ray = 0
        for row in range(1, len(distances)):
            r = distances[row]
            while ray < count and reach[ray] < r:
                ray += 1
            if ray == count:
                arrival = travel[-1] + parameter[-1] * (r - reach[-1])
            elif ray > 0:
                span = reach[ray] - reach[ray - 1]
                u, mean_slope = (r - reach[ray - 1]) / span, (travel[ray] - travel[ray - 1]) / span
                near, far = parameter[ray - 1] - mean_slope, parameter[ray] - mean_slope
                arrival = travel[ray - 1] + span * u * (
                    mean_slope + (1 - u) * (near * (1 - u) - far * u)
                )
            else:
                continue  # So near the vertical, the ray is straight.
            ratio[row, base] = (arrival**2 - vertical**2) / r**2 * moment / vertical
