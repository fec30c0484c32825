"""The thermodynamic statistics of each site, from the result of an epoch."""

from collections.abc import Sequence

import numpy as np

from seisanneal.ensemble._ensemble import Ensemble
from seisanneal.ensemble.metropolis._epoch import BINS, FIXED_POINT, EpochParameters, EpochResult
from seisanneal.numerics._arrays import Array
from seisanneal.schedules._cooling_path import PilotMeasurements
from seisanneal.schedules._direct import detrended_variance, direct_estimate
from seisanneal.schedules._lumped import lumped_estimate

_LEAST_THERMAL_SHARE = 0.5  # for a heat capacity to be reported


def history_row(
    result: EpochResult, parameters: EpochParameters, terms: Sequence[str]
) -> dict[str, Array]:
    """The statistics of an epoch by name, each with the site as its first axis."""
    variance, relaxation_time = direct_estimate(
        result.variance, result.squared_change, result.batch_means, parameters.moves
    )
    row = {
        "temperature": parameters.temperature,
        "mean_energy": result.mean.mean(axis=1),
        "energy_spread": np.sqrt(variance + result.mean.var(axis=1)),
        "acceptance": result.accepted.sum(axis=1) / result.attempted.sum(axis=1),
    }
    row |= {f"term_{name}": result.terms[..., k].mean(axis=1) for k, name in enumerate(terms)}
    if (has_step := parameters.steps[0] > 0).any():
        row["step_size"] = np.exp(np.log(parameters.steps[:, has_step]).mean(axis=1))
    if parameters.bins.size:
        height = np.arange(BINS) + result.heights / FIXED_POINT / np.maximum(result.visits, 1)
        energy = parameters.bins[:, :1] + height * parameters.bins[:, 1:]
        change = result.squared_change.mean(axis=1)
        estimates = map(lumped_estimate, result.flux / FIXED_POINT, result.visits, energy, change)
        probability, variance, relaxation_time = map(np.array, zip(*estimates, strict=True))
        row |= {"bin_energy": energy, "bin_probability": probability}
    is_thermal = _thermal_share(result) > _LEAST_THERMAL_SHARE
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        heat_capacity = np.where(is_thermal, variance / parameters.temperature**2, np.nan)
    return row | {"heat_capacity": heat_capacity, "relaxation_time": relaxation_time}


def pilot_measurements(result: EpochResult, temperature: Array) -> PilotMeasurements:
    """The statistics of one epoch of a pilot run, each of shape (site).

    A pilot is far from equilibrium, yet its heat capacity is needed. So the variance is reduced to
    its thermal share, where the history would report NaN.
    """
    variance = detrended_variance(result.variance, result.batch_means) * _thermal_share(result)
    return PilotMeasurements(
        temperature=temperature,
        energy=result.mean.mean(axis=1),
        heat_capacity=variance / temperature**2,
        uphill_rate=result.uphill_rate.mean(axis=1),
        uphill_activity=result.squared_uphill_change.mean(axis=1) / temperature**2,
    )


def typical_energy_change(probed: EpochResult, moves: int) -> Array:
    """The geometric mean of |dE| over the trial moves that changed the energy, for each site."""
    changes = probed.accepted.sum(axis=1)
    return np.exp(probed.squared_change.sum(axis=1) * moves / (2 * np.maximum(changes, 1)))


def energy_bins(ensemble: Ensemble) -> Array:
    """The lowest edge and the width of bins that cover the next epoch's energies, (site, 2)."""
    if ensemble.history:
        mean, spread = ensemble.history["mean_energy"][-1], ensemble.history["energy_spread"][-1]
    else:
        mean = ensemble.energy.mean(axis=1)
        spread = np.hypot(ensemble.energy.std(axis=1), ensemble.temperature)
    spread = np.maximum(spread, 1e-12 * np.abs(mean) + 1e-300)
    spread = np.fmin(spread, 1e300)  # An infinite width would give a bin index of NaN.
    return np.stack([mean - 5 * spread, 11 * spread / BINS], axis=1)


def _thermal_share(result: EpochResult) -> Array:
    """The share of the squared energy changes that is fluctuation and not drift, for each site.

    Thermal fluctuations go up as much as down, whereas a quench goes only down.
    """
    uphill, total = result.squared_uphill_change.sum(axis=1), result.squared_change.sum(axis=1)
    return np.minimum(2 * uphill / np.where(total > 0, total, 1), 1)
