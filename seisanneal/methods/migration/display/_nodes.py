"""What a migration keeps at its nodes, which are the CMPs at which it picked its velocity."""

from pathlib import Path

import numpy as np
import xarray as xr

from seisanneal.io._statics import DATUM_TIME
from seisanneal.io.store._store import open_store
from seisanneal.numerics._arrays import Array
from seisanneal.seismic._datum import FloatingDatum
from seisanneal.seismic._moveout import resample, restore_moveout
from seisanneal.seismic.semblance._coherency import Scan, semblance
from seisanneal.seismic.semblance._panel_grid import NOISE_FLOOR, window_samples

_TRIALS = 160  # velocities of a scan
_RANGE = 0.75, 1.25  # They lie between these shares of the lowest and the highest velocity.


def read_rounds(store: Path) -> xr.Dataset | None:
    """The velocity (round, cmp, time) of the nodes after each round so far, if the run has any."""
    if not (store / "rounds").exists():
        return None
    return _open_by_cmp(store, "rounds").rename(knot="time").load()


def round_name(number: int) -> str:
    return f"round {number}" if number else "first guess"


class ImageGathers:
    """The image gathers of the last round of a finished run. A `node` is an index among them.

    Attributes:
        offsets: Of their traces, m.
        time: Of their samples, s.
        period: The dominant period, s.
    """

    def __init__(self, store: Path, result: xr.Dataset, rounds: xr.Dataset) -> None:
        group = _open_by_cmp(store, "image_gathers")
        self._gathers, self._migration_velocity = group["gathers"], rounds["vrms"][-2]
        self.offsets, self.time = group["offset"].values, group["time"].values
        self.period, self._stretch = group.attrs["period"], result.attrs["settings"]["stretch"]
        self._datum = None
        if DATUM_TIME in group.coords:
            replacement = result.attrs["replacement_velocity"]
            self._datum = FloatingDatum(group[DATUM_TIME].values, replacement)
        latest = rounds["vrms"].values[-2:]
        slowest, fastest = _RANGE[0] * latest.min(), _RANGE[1] * latest.max()
        self._velocities = 1 / np.linspace(1 / slowest, 1 / fastest, _TRIALS)

    def datum(self, node: int) -> tuple[float, float]:
        """The two-way time from the floating datum to the flat one, and the velocity between."""
        if self._datum is None:
            return 0, 0
        return float(self._datum.time[node]), self._datum.replacement_velocity

    def migrated(self, node: int) -> Array:
        """The gather (trace, time). It is flat if the last round began with the true velocity."""
        return self._gathers[node].values

    def with_moveout(self, node: int) -> Array:
        """The gather with the moveout of its migration velocity put back, as it was picked."""
        known = self._migration_velocity[node]
        vrms = np.interp(self.time, known["time"], known)
        if self._datum is not None:
            vrms = self._datum.velocity(node, self.time, vrms)
        floating_time = self.time + self.datum(node)[0]
        return restore_moveout(self.migrated(node), self.offsets, floating_time, vrms)

    def semblance(self, node: int) -> xr.DataArray:
        """The semblance (time, velocity) of that gather, from the flat datum."""
        gather, time, dt = self.with_moveout(node), self.time, self.time[1] - self.time[0]
        window = window_samples(self.period, dt)
        scan = Scan(self._velocities, time[0], dt, window, self._stretch, noise_floor=NOISE_FLOOR)
        if self._datum is None:
            panel = semblance(gather, self.offsets, scan)
        else:
            floating = resample(gather, time + self._datum.time[node], time + 0 * gather)
            panel = semblance(floating, self.offsets, scan)
            panel = self._datum.flat_panel(node, panel, time, self._velocities)
        coords = {"time": time, "velocity": self._velocities}
        return xr.DataArray(panel, coords, tuple(coords), attrs={"stretch": self._stretch})


def _open_by_cmp(store: Path, group: str) -> xr.Dataset:
    """A group of the nodes, with the names of dimensions and coordinates that a result has."""
    data = open_store(store, group)
    names = {name: str(name).removeprefix("node_") for name in data.coords}
    return data.rename_vars(names).swap_dims(node="cmp")
