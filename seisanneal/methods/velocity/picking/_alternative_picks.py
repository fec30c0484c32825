"""The paths through a panel that other readings of it would take."""

import numpy as np

from seisanneal.methods.velocity.likelihood._evidence import Evidence
from seisanneal.numerics._arrays import Array
from seisanneal.seismic.semblance._path_posterior import SINKING, weigh_paths
from seisanneal.seismic.semblance._peaks import SURE

_POOLING = 2.0  # bins, as in the search
_OWN = 0.03  # of the velocity: a path that is nearer than this to another is no rival


def rival_paths(evidence: Evidence, cmp: int, time: Array, pick: Array) -> list[Array]:
    """At the knots, and NaN where they run with the pick or with each other.

    One reader takes the strongest peak for the primary, one any faster, and one only a sure one.
    """
    ((panel,),) = evidence.panels(range(cmp, cmp + 1), _POOLING)
    peaks, found = evidence.peaks(panel), [np.interp(evidence.knots, time, pick)]
    readings: list[tuple[Array | float, float]] = [(1.0, 0.0)]
    readings += [(peaks.primary_share(sure), SINKING) for sure in (SURE / 2, 2 * SURE)]
    for share, sinking in readings:
        path = weigh_paths(peaks.gain(share), peaks.slowness, sinking).median()
        is_near = (np.abs(path / np.array(found) - 1) < _OWN).any(axis=0)
        found.append(np.where(is_near, np.nan, path))
    return [path for path in found[1:] if np.isfinite(path).any()]
