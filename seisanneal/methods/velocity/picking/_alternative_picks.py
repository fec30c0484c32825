"""The paths through a panel that other assumptions about multiples would give."""

import numpy as np

from seisanneal.methods.velocity.likelihood._pooled_scan import SEARCH_POOLING, PooledScan
from seisanneal.numerics._arrays import Array
from seisanneal.seismic.semblance._path_posterior import INVERSION_PENALTY, path_posterior
from seisanneal.seismic.semblance._peaks import LOW_AND_HIGH_THRESHOLDS

SAME_PATH = 0.03  # Paths that differ by less than this share of the velocity count as one.


def alternative_picks(scan: PooledScan, cmp: int, time: Array, pick: Array) -> list[Array]:
    """Find up to three alternatives to a pick, which is an RMS velocity in m/s at `time`.

    The first follows the strongest peaks. The others avoid multiples, with a low and with a high
    threshold for the faster peak that marks one.

    Returns:
        RMS velocities at the knots. They are NaN where they repeat the pick or an earlier one.
    """
    ((panel,),) = scan.panels(range(cmp, cmp + 1), SEARCH_POOLING)
    peaks, found = scan.peaks(panel), [np.interp(scan.knots, time, pick)]
    assumptions: list[tuple[Array | float, float]] = [(1.0, 0.0)]
    assumptions += [(peaks.primary_weight(t), INVERSION_PENALTY) for t in LOW_AND_HIGH_THRESHOLDS]
    for primary_weight, penalty in assumptions:
        path = path_posterior(peaks.reward(primary_weight), peaks.slowness, penalty).median()
        is_repeated = (np.abs(path / np.array(found) - 1) < SAME_PATH).any(axis=0)
        found.append(np.where(is_repeated, np.nan, path))
    return [path for path in found[1:] if np.isfinite(path).any()]


def clear_primaries(scan: PooledScan, cmp: int) -> tuple[Array, Array]:
    """The times and RMS velocities of the clear events on the likeliest unconstrained path."""
    ((panel,),) = scan.panels(range(cmp, cmp + 1), SEARCH_POOLING)
    peaks = scan.peaks(panel)
    reward = peaks.reward(peaks.primary_weight())
    vrms = path_posterior(reward, peaks.slowness, INVERSION_PENALTY).median()
    columns = np.searchsorted(peaks.slowness, 1 / vrms).clip(0, len(peaks.slowness) - 1)
    is_clear = reward[np.arange(len(vrms)), columns] > 0.5
    return scan.knots[is_clear], vrms[is_clear]
