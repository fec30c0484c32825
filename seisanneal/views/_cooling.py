"""The history of an annealing run, over all its sites."""

import warnings
from collections.abc import Mapping

import numpy as np

from seisanneal._arrays import Array

CURVES = {
    "temperature": "Temperature",
    "mean_energy": "Energy",
    "heat_capacity": "Heat capacity",
    "relaxation_time": "Relaxation time",
    "acceptance": "Acceptance",
}
LOGARITHMIC = ("temperature", "heat_capacity", "relaxation_time")


def typical(history: Mapping[str, Array]) -> dict[str, Array]:
    """Each curve of the median site, with the ensemble's energy band as `low` and `high`."""
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # all frozen
        names = [*CURVES, "best_energy", "energy_spread"]
        curves = {name: np.nanmedian(history[name], axis=1) for name in names}
    for name in LOGARITHMIC:
        curves[name] = np.where(curves[name] > 0, curves[name], np.nan)
    spread = curves.pop("energy_spread")
    band = {"low": curves["mean_energy"] - spread, "high": curves["mean_energy"] + spread}
    return curves | band | {"epoch": 1 + np.arange(len(spread))}
