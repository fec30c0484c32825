"""Turn the merged tally of an epoch into a row of the history."""

from collections.abc import Sequence

import numpy as np

from seisanneal.ensemble._tally import BINS, UNIT, EpochParameters, Tally
from seisanneal.numerics._arrays import Array
from seisanneal.schedules._direct import about_trend, direct_estimate
from seisanneal.schedules._lumped import lumped_estimate
from seisanneal.schedules._route import Sounding

_LEAST_THERMAL = 0.5  # of the traffic, for a heat capacity to be reported


def measure(tally: Tally, orders: EpochParameters, terms: Sequence[str]) -> dict[str, Array]:
    """The ensemble's statistics, each with the site as its first axis."""
    variance, relaxation_time = direct_estimate(
        tally.variance, tally.squared_change, tally.batch_means, orders.moves
    )
    row = {
        "temperature": orders.temperature,
        "mean_energy": tally.mean.mean(axis=1),
        "energy_spread": np.sqrt(variance + tally.mean.var(axis=1)),
        "acceptance": tally.accepted.sum(axis=1) / tally.attempted.sum(axis=1),
    }
    row |= {f"term_{name}": tally.terms[..., k].mean(axis=1) for k, name in enumerate(terms)}
    if (sized := orders.steps[0] > 0).any():
        row["step_size"] = np.exp(np.log(orders.steps[:, sized]).mean(axis=1))
    if orders.bins.size:
        height = np.arange(BINS) + tally.heights / UNIT / np.maximum(tally.visits, 1)
        energy = orders.bins[:, :1] + height * orders.bins[:, 1:]
        change = tally.squared_change.mean(axis=1)
        estimates = map(lumped_estimate, tally.flux / UNIT, tally.visits, energy, change)
        probability, variance, relaxation_time = map(np.array, zip(*estimates, strict=True))
        row |= {"bin_energy": energy, "bin_probability": probability}
    thermal = _thermal_share(tally)
    with np.errstate(divide="ignore", invalid="ignore"):
        heat_capacity = np.where(thermal > _LEAST_THERMAL, variance / orders.temperature**2, np.nan)
    return row | {"heat_capacity": heat_capacity, "relaxation_time": relaxation_time}


def sound(tally: Tally, temperature: Array) -> Sounding:
    """One epoch of a pilot, which must make the best of fluctuations that drift all but hides."""
    variance = about_trend(tally.variance, tally.batch_means) * _thermal_share(tally)
    return Sounding(
        temperature=temperature,
        energy=tally.mean.mean(axis=1),
        heat_capacity=variance / temperature**2,
        climbs=tally.climbs.mean(axis=1),
        activity=tally.squared_climb.mean(axis=1) / temperature**2,
    )


def _thermal_share(tally: Tally) -> Array:
    """Of the squared energy changes. Fluctuations go up as much as down, and a quench only down."""
    climb, change = tally.squared_climb.sum(axis=1), tally.squared_change.sum(axis=1)
    return np.minimum(2 * climb / np.where(change > 0, change, 1), 1)


def natural_temperature(probe: Tally, moves: int) -> Array:
    """The geometric mean size of the energy changes that a probe met, for each site."""
    changes = probe.accepted.sum(axis=1)
    return np.exp(probe.squared_change.sum(axis=1) * moves / (2 * np.maximum(changes, 1)))


def energy_bins(mean: Array, spread: Array) -> Array:
    """The lowest edge and the width of bins that cover where the replicas will be, (site, 2)."""
    spread = np.maximum(spread, 1e-12 * np.abs(mean) + 1e-300)
    return np.stack([mean - 5 * spread, 11 * spread / BINS], axis=1)
