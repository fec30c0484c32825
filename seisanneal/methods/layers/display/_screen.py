"""The screen of a layered model: the model, and a gather with the windows of its reflections."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from seisanneal.gathers._conditioning import conditioned
from seisanneal.gathers.statics._correction import corrected_as_before
from seisanneal.io._inputs import read_gathers
from seisanneal.io.store._store import open_store
from seisanneal.io.traces._settings import TraceReading
from seisanneal.messages._errors import SeisannealError, silenced_notes
from seisanneal.methods.layers._inputs import layer_conditioning
from seisanneal.methods.layers._settings import LayersSettings
from seisanneal.numerics._arrays import Array
from seisanneal.runs._stored_inputs import input_to_show, located_attributes
from seisanneal.seismic._moveout import resample
from seisanneal.settings._base import is_xarray
from seisanneal.views import _panels, _plots
from seisanneal.views._panels import Json
from seisanneal.views._screen import Screen


def screen(store: Path, given: Mapping[str, Any], kept: dict[Any, Any]) -> Screen | None:
    result = open_store(store, finished=False)
    return LayersScreen(store, result, given) if result.attrs["complete"] else None


class LayersScreen(Screen):
    """Shows the gathers that were fitted, or three stored examples if their file is gone."""

    def __init__(self, store: Path, model: xr.Dataset, given: Mapping[str, Any]) -> None:
        stored = model.attrs["settings"]
        self._model, self._gathers, self._remark = model, None, ""
        traced = open_store(store, "example_rays")
        self._band = LayersSettings.parse({"band": stored["band"]}).band
        self._window = stored["window"] or traced.attrs["window"]
        self._time_scale = traced.attrs.get("time_scale", 1)
        self._x = np.nanmean(traced["ray"].values[0, :, 0, 0], axis=1)
        try:
            if (store / "arrivals").exists():
                source = input_to_show(located_attributes(model), "gathers", given)
                names = set() if is_xarray(source) else {*stored} & {*TraceReading.model_fields}
                reading = {name: stored[name] for name in names}
                with silenced_notes():
                    raw = read_gathers(source, TraceReading.parse(reading))
                    self._gathers = corrected_as_before(raw, model.attrs, None)
                traced = open_store(store, "arrivals")
                self._x = traced["midpoint"].values
        except SeisannealError as error:
            self._remark = f"{error} These are examples from the store."
        super().__init__(traced)

    def remark(self) -> str:
        return self._remark

    def along(self, index: int) -> float:
        return float(self._x[index])

    def marks(self, index: int) -> list[list[float | None]]:
        return [[self.along(index), None]] * 2

    def locate(self, index: int, panel: int, x: float, y: float) -> int:
        return int(np.abs(self._x - x).argmin())

    def overview(self, index: int) -> list[Json]:
        model, x = self._model, self._model["x"].values
        grid = _panels.section(model["velocity_grid"][:: len(x) // 500 + 1], "field", rows=250)
        interfaces = (_panels.line("", x, depth, "#ffffff") for depth in model["depth"].values)
        curves = [
            _panels.line("", x, velocity + errors * std, _plots.INTERVAL, 0.6 if errors else 1.5)
            for velocity, std in zip(
                model["velocity"].values, model["velocity_std"].values, strict=True
            )
            for errors in (-2, 0, 2)
        ]
        return [
            _panels.panel("Model", ("x", "z"), grid, *interfaces, weight=2, locates=True),
            _panels.panel("Velocities, ± 2 std", ("x", "velocity"), *curves, locates=True),
        ]

    def detail(self, index: int) -> list[Json]:
        traced, half = self.result.isel(cmp=index), self._window / 2
        live = np.isfinite(traced["offset"].values)
        traces, offsets, time = self._gather(traced, live)
        known = traced["offset"].values[live]
        arrivals = (
            [np.interp(offsets, known, row[live]) for row in traced["arrival"].values]
            if live.any()
            else []
        )
        counted, axes = np.arange(len(offsets)), ("Offset (m)", "time")
        edges = (
            _panels.line("", counted, row + side, _plots.PICK, 1)
            for row in arrivals
            for side in (-half, half)
        )
        found = [
            _panels.panel(
                "Gather, with the windows", axes, _panels.gather(traces, offsets, time), *edges
            )
        ]
        if arrivals:
            # Each time takes the nearest reflection's moveout, so no window is stretched.
            firsts = np.array([row[0] for row in arrivals])
            nearest = np.abs(time - np.nan_to_num(firsts)[:, None]).argmin(axis=0)
            flat = resample(traces, time, time + (np.array(arrivals) - firsts[:, None])[nearest].T)
            found.append(_panels.panel("Flattened", axes, _panels.gather(flat, offsets, time)))
        return found

    def _gather(self, traced: xr.Dataset, live: Array) -> tuple[Array, Array, Array]:
        if self._gathers is None:
            return (
                traced["gather"].values[live],
                traced["offset"].values[live],
                traced["time"].values,
            )
        row = np.flatnonzero(self._gathers["cmp"].values == traced["cmp"].item())
        steps = layer_conditioning(self._gathers, self._band, self._time_scale)
        ((traces, offsets),) = conditioned(self._gathers, row, steps)
        return traces, np.abs(offsets), self._gathers["time"].values
