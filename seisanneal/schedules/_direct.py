"""Energy variance and relaxation time, estimated directly from the replicas' energies."""

import numpy as np

from seisanneal.numerics._arrays import Array


def direct_estimate(
    variance: Array, squared_change: Array, batch_means: Array, moves: int
) -> tuple[Array, Array]:
    """The thermal variance of the energy and its relaxation time in moves, for each site.

    Args:
        variance: Of each replica's energy about its own mean in the epoch, (site, replica).
        squared_change: Mean squared energy change of an attempt, 0 if rejected, (site, replica).
        batch_means: Mean energy in equal parts of the epoch, (site, replica, batch).
        moves: Attempts of each replica in the epoch.

    Notes:
        A steady rise or fall of the energy through the epoch is not a fluctuation, and is left out.
        So is the variance between replicas. In equilibrium it vanishes over a long epoch, but once
        replicas freeze in different basins it stays, and would stop the cooling. Removing a mean
        and a slope each removes 2 eps / moves of the true variance, which is added back.

        The relaxation time eps is the larger of two lower bounds on the slowest relaxation:

            -1 / ln(1 - squared_change / (2 variance)), from the autocorrelation at one move;
            (moves in a batch) var(batch_means) / (2 variance), the integrated autocorrelation.

        The first is precise, and the second detects rare jumps between basins.
    """
    total, batches = variance.mean(axis=1), batch_means.shape[2]
    with np.errstate(divide="ignore", invalid="ignore"):
        decay = np.clip(squared_change.mean(axis=1) / (2 * total), 0, 1)
        one_move = -1 / np.log1p(-decay)
        batch_variance = batch_means.var(axis=2).mean(axis=1) * batches / max(batches - 1, 1)
        integrated = moves / batches * batch_variance / (2 * total)
    relaxation_time = np.where(decay > 0, np.maximum(one_move, integrated), np.nan)
    bias_correction = 1 + 4 * np.fmin(relaxation_time / max(moves, 1), 1)
    return bias_correction * detrended_variance(variance, batch_means), relaxation_time


def detrended_variance(variance: Array, batch_means: Array) -> Array:
    """The mean variance of each site's replicas, less that of a straight line through each."""
    time = np.arange(batch_means.shape[2]) - (batch_means.shape[2] - 1) / 2
    trend = (batch_means * time).sum(axis=2) ** 2 / max(time @ time * len(time), 1)
    return np.maximum(variance - trend, 0).mean(axis=1)
