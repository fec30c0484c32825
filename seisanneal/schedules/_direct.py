"""Energy variance and relaxation time, straight from the energies that replicas pass through."""

import numpy as np

from seisanneal.numerics._arrays import Array


def direct_estimate(
    variance: Array, squared_change: Array, batch_means: Array, moves: int
) -> tuple[Array, Array]:
    """The thermal variance of the energy and its relaxation time in moves, for each site.

    Args:
        variance: Of each replica's energy about its own mean in the epoch, (site, replica).
        squared_change: Mean squared energy change of an attempt, 0 if refused, (site, replica).
        batch_means: Mean energy in equal parts of the epoch, (site, replica, batch).
        moves: Attempts of each replica in the epoch.

    Notes:
        A steady rise or fall of the energy through the epoch is no fluctuation, and is left out. So
        is the variance between replicas. In equilibrium that vanishes over a long epoch; once
        replicas freeze in different basins it stays, and would stall the schedule for good. A mean
        and a slope each take 2 eps / moves of the true fluctuations with them, which is restored.

        Both the autocorrelation at one move and the integrated autocorrelation, from batch means,
        bound the slowest relaxation from below. The first is precise, the second sees rare hops.
    """
    whole, batches = variance.mean(axis=1), batch_means.shape[2]
    with np.errstate(divide="ignore", invalid="ignore"):
        decay = np.clip(squared_change.mean(axis=1) / (2 * whole), 0, 1)
        one_move = -1 / np.log1p(-decay)
        scatter = batch_means.var(axis=2).mean(axis=1) * batches / max(batches - 1, 1)
        integrated = moves / batches * scatter / (2 * whole)
    relaxation_time = np.where(decay > 0, np.maximum(one_move, integrated), np.nan)
    restored = 1 + 4 * np.fmin(relaxation_time / max(moves, 1), 1)
    return restored * about_trend(variance, batch_means), relaxation_time


def about_trend(variance: Array, batch_means: Array) -> Array:
    """The mean variance of each site's replicas, less that of a straight line through each."""
    time = np.arange(batch_means.shape[2]) - (batch_means.shape[2] - 1) / 2
    trend = (batch_means * time).sum(axis=2) ** 2 / max(time @ time * len(time), 1)
    return np.maximum(variance - trend, 0).mean(axis=1)
