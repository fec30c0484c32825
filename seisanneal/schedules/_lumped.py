"""The lumped model of Andresen et al. (1988): a Markov chain between energy bins."""

from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import connected_components
from scipy.special import logsumexp, softmax

from seisanneal.numerics._arrays import Array


class LumpedEstimate(NamedTuple):
    """One site's equilibrium at the temperature of an epoch."""

    probability: Array  # of each bin
    variance: float
    relaxation_time: float


def lumped_estimate(
    flux: Array, visits: Array, energy: Array, squared_change: float
) -> LumpedEstimate:
    """Equilibrium and relaxation time from the moves attempted between energy bins.

    Args:
        flux: Attempts from bin i to bin j, weighted by their probabilities of acceptance.
        visits: Attempts from each bin, (bin).
        energy: Mean energy in each bin, (bin).
        squared_change: Mean squared energy change of an attempt, 0 if rejected.

    Notes:
        The stationary vector of the chain is the Boltzmann distribution, even while the replicas
        lag behind it, and eps = -1 / ln(lambda_2). A small move that crosses a bin edge counts as a
        jump of a whole bin, so the rates are scaled to the true mean squared change. Only the
        most visited set of bins that can all reach each other is used.
    """
    _, label = connected_components(flux > 0, connection="strong")
    connected = np.flatnonzero(label == np.bincount(label, weights=visits).argmax())
    probability = np.zeros(len(visits))
    if len(connected) == 1:
        probability[connected] = 1
        return LumpedEstimate(probability, 0.0, np.nan)
    levels, connected_flux = energy[connected], flux[np.ix_(connected, connected)]
    rates = connected_flux / visits[connected, None]
    values, vectors = np.linalg.eig((rates - np.diag(rates.sum(axis=1))).T)
    first, second = np.argsort(-values.real)[:2]
    stationary = np.abs(vectors[:, first].real)
    probability[connected] = stationary = stationary / stationary.sum()
    variance = stationary @ (levels - stationary @ levels) ** 2
    binned_change = (connected_flux * (levels[:, None] - levels) ** 2).sum() / visits.sum()
    decay = -values[second].real * min(squared_change / binned_change, 1)
    relaxation_time = -1 / np.log1p(-decay) if 0 < decay < 1 else np.nan
    return LumpedEstimate(probability, variance, relaxation_time)


def density_of_states(
    temperature: Array, energy: Array, probability: Array, bins: int = 200
) -> tuple[Array, Array]:
    """Energies, and ln of the share of all states that lies at each, pooled over epochs.

    Args:
        temperature: Of each epoch.
        energy: Of each bin, (epoch, bin).
        probability: Each epoch's stationary vector, (epoch, bin).
        bins: Length of the result, which is NaN where no state was seen.

    Notes:
        Step sizes change between epochs, so their counts cannot be added without breaking detailed
        balance. Their stationary vectors are pooled instead, by multiple-histogram reweighting.
    """
    levels, log_share = np.full((2, bins), np.nan)
    usable = (temperature > 0) & (probability.sum(axis=1) > 0)
    if not usable.any():
        return levels, log_share
    beta, energy, probability = 1 / temperature[usable], energy[usable], probability[usable]
    mean = np.nansum(energy * probability, axis=1)
    seen, log_seen = energy[probability > 0], np.log(probability[probability > 0])
    floor = seen.min()
    exponent = -np.outer(beta, seen - floor)
    log_z = -np.cumsum(np.r_[0, np.diff(beta) * ((mean[1:] + mean[:-1]) / 2 - floor)])
    for _ in range(100):
        log_weight = log_seen - logsumexp(exponent - log_z[:, None], axis=0)
        log_z = logsumexp(exponent + log_weight, axis=1)
    edges = np.quantile(np.unique(seen), np.linspace(0, 1, bins, endpoint=False))
    group = np.searchsorted(edges, seen, side="right") - 1
    for k, members in enumerate(group == g for g in np.unique(group)):
        levels[k] = softmax(log_weight[members]) @ seen[members]
        log_share[k] = logsumexp(log_weight[members]) - logsumexp(log_weight)
    return levels, log_share
