"""Correlations that many tasks add to. Each sums its own, and the driver sums the tasks."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import xarray as xr

from seisanneal.io.store._variables import Variable, read_rows, write_rows
from seisanneal.numerics._arrays import Array
from seisanneal.runs._run import Run
from seisanneal.seismic._correlation import Lags, z_scores


class Sums:
    """`members` lists what each task has rows for: links, or stations."""

    def __init__(self, name: str, members: Sequence[Array], lags: Lags) -> None:
        self._name, self._members = f"work/{name}", members
        self._sizes = {
            "task": len(members),
            name: max(map(len, members)),
            "lag": 2 * lags.reach + 2,
        }

    def add_to(self, run: Run, stage: str) -> None:
        frame = xr.Dataset(coords={dim: np.arange(size) for dim, size in self._sizes.items()})
        run.add_variables(stage, frame, {self._name: Variable(tuple(self._sizes), "1", "", 1)})

    def write(self, store: Path, task: int, member: Array, correlations: Array) -> None:
        """Those are (k, lag), and then a column of their variance under noise."""
        sums = np.zeros(list(self._sizes.values())[1:])
        np.add.at(sums, np.searchsorted(self._members[task], member), correlations)
        write_rows(store, task, {self._name: sums[None]})

    def scores(self, store: Path) -> Array:
        """The z-scores (member, lag)."""
        total = np.zeros((1 + np.concatenate(self._members).max(), self._sizes["lag"]), np.float32)
        for k, own in enumerate(self._members):
            total[own] += read_rows(store, self._name, np.array([k]))[0, : len(own)]
        return z_scores(total[:, :-1], total[:, -1])
