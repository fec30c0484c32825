"""The curves that summarize the history of an annealing run over all its sites."""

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
    """Reduce a history to one value an epoch: the median over the sites, or for energies the mean.

    Coupled sites exchange the energy of their shared term, so the median energy would jump.

    Args:
        history: Each statistic of the run, shape (epoch, site).

    Returns:
        The `CURVES`, `best_energy`, the `epoch` numbers, and `low` and `high`, which lie one spread
        of the ensemble's energy on each side of its mean. All have shape (epoch,).
    """
    # Masked arrays are used because `nanmedian` warns when every site is frozen, and a filter for
    # that warning would not be thread-safe.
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
