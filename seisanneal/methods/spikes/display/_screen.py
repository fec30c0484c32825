"""The screen of a post-stack inversion: how one trace is fitted, and its impedance."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from seisanneal.io.store._store import open_store
from seisanneal.views import _panels, _plots
from seisanneal.views._panels import Json
from seisanneal.views._screen import Screen, Section


def screen(store: Path, given: Mapping[str, Any], kept: dict[Any, Any]) -> Screen | None:
    result = open_store(store, finished=False)
    return SpikesScreen(result) if result.attrs["complete"] else None


class SpikesScreen(Screen):
    sections: Mapping[str, Section] = {
        "synthetic": Section("Synthetic", "seismic"),
        "impedance": Section("Impedance", "field"),
    }

    def detail(self, index: int) -> list[Json]:
        row, down = self.result.isel(cmp=index), "time"
        time, synthetic, residual, impedance = (
            row[name].values for name in ("time", "synthetic", "residual", "impedance")
        )
        level = 1.05 * float(np.nanmax(np.abs([synthetic, synthetic + residual]), initial=0)) or 1
        fit = (
            _panels.line("trace", synthetic + residual, time, "#222222"),
            _panels.line("synthetic", synthetic, time, _plots.PICK, 1),
        )
        left, same = _panels.line("residual", residual, time, "#222222"), {"span": [-level, level]}
        times, sizes = row["reflector_time"].values, row["reflection_coefficient"].values
        sticks = np.outer(sizes, [0, 1, np.nan]).ravel(), np.repeat(times, 3)
        spikes = _panels.line("", sticks[0], sticks[1], _plots.PICK, 2)
        parts = [_panels.line("impedance", impedance, time, _plots.INTERVAL)]
        if "impedance_std" in row:
            band = 2 * row["impedance_std"].values
            parts.append(_panels.band(impedance - band, impedance + band, time, _plots.INTERVAL))
        return [
            _panels.panel(
                "Trace, and synthetic (red)", ("Amplitude", down), *fit, weight=2.4, **same
            ),
            _panels.panel("Residual", ("Amplitude", down), left, weight=2, **same),
            _panels.panel("Reflectors", ("Coefficient", down), spikes, weight=1.5),
            _panels.panel("Impedance, ± 2 std", ("Impedance", down), *parts, weight=2),
            self.around("impedance", index, "Impedance around", palette="field"),
        ]
