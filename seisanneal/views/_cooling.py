"""The history of an annealing run, over all its sites."""

from collections.abc import Mapping

import numpy as np

from seisanneal.numerics._arrays import Array

CURVES = {
    "temperature": "Temperature",
    "mean_energy": "Energy",
    "heat_capacity": "Heat capacity",
    "relaxation_time": "Relaxation time",
    "acceptance": "Acceptance",
}
LOGARITHMIC = ("temperature", "heat_capacity", "relaxation_time")


def typical(history: Mapping[str, Array]) -> dict[str, Array]:
    """Each curve of the median site, with the ensemble's energy band as `low` and `high`.

    Energies are means over the sites. Coupled ones trade their shared term, and a median jumps.
    """
    # Masks, since `nanmedian` warns when all sites are frozen and filters are not thread-safe.
    curves = {}
    for name in [*CURVES, "best_energy", "energy_spread"]:
        known = np.ma.masked_invalid(history[name].astype(float))
        middle = known.mean(axis=1) if name.endswith("_energy") else np.ma.median(known, axis=1)
        curves[name] = middle.filled(np.nan)
    for name in LOGARITHMIC:
        curves[name] = np.where(curves[name] > 0, curves[name], np.nan)
    spread = curves.pop("energy_spread")
    band = {"low": curves["mean_energy"] - spread, "high": curves["mean_energy"] + spread}
    return curves | band | {"epoch": 1 + np.arange(len(spread))}
