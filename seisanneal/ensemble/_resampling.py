"""Population annealing: on cooling, replicas of low energy replace those of high energy."""

import numpy as np
from scipy.special import softmax

from seisanneal.numerics._arrays import Array

_FROZEN = 1e-150  # A lower temperature counts as zero, since E / T could overflow.


def parents(energy: Array, warmer: Array, cooler: Array, keys: Array) -> Array:
    """The replica that each one continues from, by systematic resampling, (site, replica).

    The weights exp(-(1/cooler - 1/warmer) E) turn a Boltzmann distribution at the one temperature
    into that at the other. A site that reaches zero is not resampled.

    Args:
        energy: E of each replica, (site, replica).
        warmer: The temperature of the last epoch, (site).
        cooler: The temperature of the next epoch, (site).
        keys: A random 64-bit integer for each site.
    """
    replicas = energy.shape[1]
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        beta_step = np.where(np.minimum(cooler, warmer) > _FROZEN, 1 / cooler - 1 / warmer, 0)
    cumulative = softmax(-beta_step[:, None] * energy, axis=1).cumsum(axis=1)
    pointers = (np.arange(replicas) + keys[:, None] / 2.0**64) / replicas
    chosen = [
        np.searchsorted(*site, side="right") for site in zip(cumulative, pointers, strict=True)
    ]
    return np.minimum(chosen, replicas - 1)


def count_families(ancestors: Array) -> Array:
    """How many of the initial replicas still have descendants, for each site."""
    return 1 + (np.diff(np.sort(ancestors, axis=1), axis=1) > 0).sum(axis=1)
