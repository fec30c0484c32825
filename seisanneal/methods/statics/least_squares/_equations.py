"""The surface-consistent equations, which explain lags by statics, structure and moveout.

The data cannot tell a constant or a ramp of statics from structure, nor a wavelength longer than
the spread from velocity. The prior is that statics are independent with mean zero, and that
structure and residual moveout are smooth. So those two take up what cannot be told apart.
"""

import numpy as np
from scipy import sparse

from seisanneal.methods.statics.cycles._links import StationLinks
from seisanneal.methods.statics.least_squares._geometry import TraceGeometry, linear_interpolation
from seisanneal.methods.statics.least_squares._solver import LinearSystem, Unknowns
from seisanneal.numerics._arrays import Array

# Standard deviations of the priors, in periods.
_LEAST_STATIC = 0.005
_DIP = 1 / 8  # from one bin to the next
_ROUGH_STRUCTURE = 1 / 16  # of one CMP against its neighbours
_SMOOTH_STRUCTURE = 1.0  # at a node
_SHARED_MOVEOUT = 1.0  # at the far offset, of the whole survey
_LOCAL_MOVEOUT = 1 / 4  # at the far offset, at a node
_TRUSTED_MOVEOUT = 1 / 32  # the least of either of those, if the user gives the velocity
_LOCAL_QUARTIC = 1 / 64  # of the local moveout that is not a parabola

# The errors of a measured lag that no amount of signal removes, in periods.
LINK_ERROR, TRACE_ERROR = 1 / 32, 1 / 64

_OFFSET_CELLS = 8  # between the nodes of the shared moveout


def link_equations(
    geometry: TraceGeometry, links: StationLinks, period: float, static_std: float
) -> LinearSystem:
    """The equations of the lags of links. They are our own.

        lag = s[second] - s[first] + mean(m (x2^2 - x1^2) + dip . (y2 - y1))

    The mean is over the link's pairs of traces, which have the offsets x and the midpoints y. The
    unknowns are the statics s, and the residual moveout m and the dip at each node.

    Args:
        geometry: That of the survey.
        links: One equation is made for each.
        period: The dominant period, in s.
        static_std: The standard deviation of the statics that is first assumed, in s.
    """
    count, cmps = len(links.stations), geometry.cmp[links.traces]
    mean = _selection(links.link, count).T.multiply(1 / np.bincount(links.link)[:, None]).tocsr()
    first, second = (_selection(station, len(geometry.end)) for station in links.stations.T)
    nodes = geometry.from_nodes()[cmps[:, 0]]
    moveout = np.diff(geometry.offset[links.traces] ** 2)
    distances = np.diff(geometry.positions[cmps], axis=1).T
    return LinearSystem(
        [
            *_statics(second - first, geometry.end, period, static_std),
            Unknowns(mean @ nodes.multiply(moveout), _SHARED_MOVEOUT * period),
            *(Unknowns(mean @ nodes.multiply(along.T), _DIP * period) for along in distances),
        ]
    )


def trace_equations(
    geometry: TraceGeometry, weight: Array, period: float, static_std: float, is_trusted: bool
) -> LinearSystem:
    """The equations of the lags between traces and their pilots.

        shift = s[source] + s[receiver] + structure[cmp] + moveout(cmp, offset)
        lag = shift - the mean shift of the traces in the pilot

    Args:
        geometry: That of the survey.
        weight: The inverse variance of each trace's lag in 1/s^2, shape (trace,).
        period: The dominant period, in s.
        static_std: The standard deviation of the statics that is first assumed, in s.
        is_trusted: Whether the velocity is taken to leave little moveout, unless the data show it.
    """
    sources, receivers = (_selection(station, len(geometry.end)) for station in geometry.stations)
    cmps = _selection(geometry.cmp, len(geometry.positions))
    nodes, squared = geometry.from_nodes()[geometry.cmp], geometry.offset[:, None] ** 2
    by_offset = linear_interpolation(geometry.offset[:, None], 1 / _OFFSET_CELLS)
    quartic = 4 * squared * (1 - squared.clip(0, 1))  # zero at the near and the far offset

    def moveout(matrix: sparse.csr_array, std: float) -> Unknowns:
        if is_trusted:
            return Unknowns(matrix, _TRUSTED_MOVEOUT * period, _TRUSTED_MOVEOUT * period)
        return Unknowns(matrix, std * period)

    unknowns = [
        *_statics(sources + receivers, geometry.end, period, static_std),
        Unknowns(cmps, _ROUGH_STRUCTURE * period, _ROUGH_STRUCTURE * period / 3),
        Unknowns(nodes, _SMOOTH_STRUCTURE * period),
        moveout(by_offset, _SHARED_MOVEOUT),
        moveout(nodes.multiply(squared), _LOCAL_MOVEOUT),
        Unknowns(nodes.multiply(quartic), _LOCAL_QUARTIC * period),
    ]
    amplitude = np.sqrt(weight)  # A trace counts in a pilot by the amplitude of its signal.
    pilots = geometry.pilot_weights()
    pilots = pilots.multiply(1 / np.maximum(pilots @ (cmps.T @ amplitude), 1e-30)[:, None])
    means = sparse.csr_array(cmps @ pilots), sparse.csr_array(cmps.T * amplitude)
    return LinearSystem(unknowns, means)


def with_added_error(weight: Array, error: float) -> Array:
    """The inverse variances `weight`, with the variance error^2 added to each."""
    return weight / (1 + weight * error**2)


def _statics(matrix: sparse.csr_array, end: Array, period: float, std: float) -> list[Unknowns]:
    """Sources and receivers are apart, so that the size of each kind's statics is estimated."""
    least = _LEAST_STATIC * period
    return [Unknowns(matrix[:, np.flatnonzero(end == k)], std, least) for k in (0, 1)]


def _selection(columns: Array, count: int) -> sparse.csr_array:
    """The matrix (row, count) that has a one in each row, in the given column."""
    rows = np.arange(len(columns) + 1)
    return sparse.csr_array((np.ones(len(columns)), columns, rows), (len(columns), count))
