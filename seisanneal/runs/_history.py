"""The per-epoch statistics of a run, as a dataset."""

from collections.abc import Mapping

import numpy as np
import xarray as xr

from seisanneal.numerics._arrays import Array
from seisanneal.schedules._lumped import density_of_states

_DESCRIPTIONS = {
    "temperature": "temperature that the replicas of a site share",
    "mean_energy": "mean energy over replicas and moves",
    "best_energy": "lowest energy",
    "energy_spread": "standard deviation of the energy over replicas and moves",
    "heat_capacity": "var(E) / T^2 of the fluctuations; NaN where the energy only falls",
    "relaxation_time": "moves in which a replica forgets its energy",
    "acceptance": "share of attempted moves that were accepted",
    "step_size": "geometric mean of the step sizes",
    "families": "first replicas that still have descendants",
}


def history_dataset(stages: Mapping[str, Mapping[str, Array]]) -> xr.Dataset:
    """The statistics by (epoch, site) of all stages in turn, numbered by the coordinate `stage`."""
    parts = [_stage(history, k) for k, history in enumerate(stages.values()) if history]
    data = xr.concat(
        parts, "epoch", data_vars="minimal", coords="minimal", compat="override", join="outer"
    )
    return data.assign_coords(epoch=1 + np.arange(data.sizes["epoch"])).assign_attrs(
        stages=list(stages)
    )


def _stage(history: Mapping[str, Array], number: int) -> xr.Dataset:
    data: dict[str, tuple] = {}
    for name, values in history.items():
        if not name.startswith("bin_"):
            description = _DESCRIPTIONS.get(name, "mean of one term of the energy")
            units = "moves" if name == "relaxation_time" else "1"
            data[name] = ("epoch", "site"), values, {"long_name": description, "units": units}
    if "bin_energy" in history:
        by_site = (
            history[n].swapaxes(0, 1) for n in ("temperature", "bin_energy", "bin_probability")
        )
        energy, log_share = np.swapaxes(list(map(density_of_states, *by_site)), 0, 1)
        data["level_energy"] = ("site", "level"), energy, {"units": "1"}
        about = {"long_name": "ln of the share of all states at each level", "units": "1"}
        data["log_density_of_states"] = ("site", "level"), log_share, about
    epochs, sites = history["temperature"].shape
    return xr.Dataset(data, {"stage": ("epoch", np.full(epochs, number)), "site": np.arange(sites)})
