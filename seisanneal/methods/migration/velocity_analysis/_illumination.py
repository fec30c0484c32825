"""Lower the trust in picks where the image is faint, since no reflection was recorded from there.

Where beds dip towards the end of a line, their reflections come up beyond it. The image gathers
then hold only the faint, upward-curving tails of other events. Semblance ignores amplitude, so
those tails can be picked as surely as reflections are.
"""

import numpy as np
from scipy.ndimage import gaussian_filter1d

from seisanneal.methods.migration.velocity_analysis._update import Picks
from seisanneal.numerics._arrays import Array

_WINDOW = 2.0  # periods, over which the amplitude of the image is averaged
_FAINT = 0.5  # The image of recorded reflections is at least this share of the typical amplitude.
_TAIL_ERROR = 0.03  # of a velocity that is picked on a tail


def image_amplitudes(gathers: Array, time: Array, period: float, wanted: Array) -> Array:
    """The local RMS amplitude of the sums of image gathers (node, class, time), at some times."""
    power = gathers.sum(axis=1, dtype=float) ** 2
    power = gaussian_filter1d(power, _WINDOW * period / (time[1] - time[0]))
    return np.sqrt([np.interp(wanted, time, each) for each in power])


def with_illumination(picks: Picks, amplitudes: Array, is_fixed: Array) -> Picks:
    """Lower the confidence and widen the errors of picks, by the chance that they are on a tail.

    Args:
        picks: At the nodes.
        amplitudes: Those of the image, shape (node, time).
        is_fixed: Whether the user has fixed picks at each node. Those are left as they are.
    """
    typical = np.maximum(np.median(amplitudes, axis=0), 1e-30)
    is_real = np.minimum(amplitudes / (_FAINT * typical), 1) ** 4
    is_real[is_fixed] = 1
    added = _TAIL_ERROR * np.sqrt(1 - is_real) * picks.vrms
    return picks._replace(
        vrms_std=np.hypot(picks.vrms_std, added),
        vint_std=np.hypot(picks.vint_std, added),
        confidence=picks.confidence * is_real,
    )
