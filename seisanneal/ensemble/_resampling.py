"""Population annealing: on cooling, replicas of low energy replace those of high energy."""

import numpy as np
from scipy.special import softmax

from seisanneal.numerics._arrays import Array


def parents(energy: Array, warmer: Array, cooler: Array, keys: Array) -> Array:
    """The replica that each one continues from, by systematic resampling, (site, replica).

    The weights exp(-(1/cooler - 1/warmer) E) carry a Boltzmann distribution from the one
    temperature to the other. A site that reaches zero is left alone.
    """
    replicas = energy.shape[1]
    with np.errstate(divide="ignore", invalid="ignore"):
        chill = np.where((cooler > 0) & (warmer > 0), 1 / cooler - 1 / warmer, 0)
    edges = softmax(-chill[:, None] * energy, axis=1).cumsum(axis=1)
    marks = (np.arange(replicas) + keys[:, None] / 2.0**64) / replicas
    chosen = [np.searchsorted(*site, side="right") for site in zip(edges, marks, strict=True)]
    return np.minimum(chosen, replicas - 1)


def count_families(ancestors: Array) -> Array:
    """How many of the first replicas still have descendants, for each site."""
    return 1 + (np.diff(np.sort(ancestors, axis=1), axis=1) > 0).sum(axis=1)
