"""The velocity screen: a CMP's semblance, pick and gathers, from a run that may be unfinished."""

import json
from collections.abc import Mapping
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from seisanneal.io._cubes import SPREAD, read_cube
from seisanneal.io._inputs import sample_axis
from seisanneal.io._places import PLACES
from seisanneal.io.store import _checkpoints
from seisanneal.io.store._records import stage_records
from seisanneal.io.store._store import open_store
from seisanneal.messages._errors import InputError, SeisannealError
from seisanneal.methods.velocity.display._source_gathers import SourceGathers, reopen_gathers
from seisanneal.methods.velocity.likelihood._pooled_scan import PooledScan, cube_period
from seisanneal.methods.velocity.picking._alternative_picks import alternative_picks
from seisanneal.numerics._arrays import Array, evenly
from seisanneal.runs._stored_inputs import input_to_show, located_attributes
from seisanneal.views import _panels, _plots
from seisanneal.views._panels import Json
from seisanneal.views._pick_panels import ShownPick, interval_panel, picking_data, semblance_panel
from seisanneal.views._screen import Screen, Section

_OVERVIEW_CMPS = 60  # The overview of a scan reads this many panels.


def screen(store: Path, given: Mapping[str, Any], kept: dict[Any, Any]) -> Screen | None:
    result = open_store(store, finished=False)
    job, is_complete = result.attrs["job"], result.attrs["complete"]
    if job == "stack":
        return StackScreen(result) if is_complete else None
    if job != "pick" and "semblance" not in result:
        return None
    if is_complete and job != "scan":
        return VelocityScreen(result, given, kept)
    return SearchScreen(result, given, kept, _preview(store))


class StackScreen(Screen):
    sections: Mapping[str, Section] = {"stack": Section("Stack", "seismic")}

    def detail(self, index: int) -> list[Json]:
        return [self.around("stack", index, "Stack")]


class VelocityScreen(Screen):
    """A finished pick, with its semblance and gathers if those can still be read."""

    sections: Mapping[str, Section] = {
        "vrms": Section("RMS velocity", "field"),
        "rho": Section("True / migration velocity", "field"),
        "velocity": Section("Velocity", "field"),
        "confidence": Section("Confidence", "confidence", (0, 1)),
    }

    def __init__(self, result: xr.Dataset, given: Mapping[str, Any], kept: dict[Any, Any]) -> None:
        self._attrs, self._given, self._kept = located_attributes(result), given, kept
        self._scan, self._scan_error = None, ""
        try:
            self._scan = read_cube(result) if "semblance" in result else self._input_scan()
        except SeisannealError as error:
            self._scan_error = str(error)
        self._dims = "rho" if "rho" in result.variables else "velocity", sample_axis(result)
        self._time = result[self._dims[1]].values
        super().__init__(result.drop_vars("semblance", errors="ignore"))

    def detail(self, index: int) -> list[Json]:
        pick = self._pick(index)
        panel = None if self._scan is None else self._scan["semblance"][index].load()
        found = [semblance_panel(panel, pick, self._dims)]
        if pick and self._dims == ("velocity", "time"):
            found.append(interval_panel(pick))
            if panel is not None:
                found[0]["picking"] = picking_data(panel, pick, self._period)
        if isinstance(self._gathers, SourceGathers):
            gather = self._gathers.at(self.numbers[index], pick.vrms if pick else None)
            picture = _panels.gather(*gather, self._gathers.time)
            axes = "Offset (m)", "time"
            found.append(_panels.panel("Gather", axes, picture, weight=2))
            if pick:  # The browser flattens it.
                found.append(_panels.panel("Flattened", axes, weight=2, flattens=len(found) - 1))
                found[-1]["picture"] = picture | {"levels": None}
        if "stack" in self.result:
            found.append(self.around("stack", index, "Stack"))
        return found

    def later(self, index: int) -> list[Json]:
        if "confidence" not in self.result or self._scan is None or not (pick := self._pick(index)):
            return []
        paths, knots = (
            alternative_picks(self._pooled_scan, index, *pick[:2]),
            self._pooled_scan.knots,
        )
        return [_panels.line("rival", path, knots, _panels.RIVAL, 2, dashed=True) for path in paths]

    def remark(self) -> str:
        return " ".join(text for text in (self._scan_error, self._gathers) if isinstance(text, str))

    def _pick(self, index: int) -> ShownPick | None:
        row = self.result.isel(cmp=index).load()
        vrms = row["vrms" if "vrms" in row else self._dims[0]].values
        peaks, eta = (
            row[k].values if k in row else usual
            for k, usual in (("vstack", vrms), ("eta", 0 * vrms))
        )
        return ShownPick(self._time, peaks, vrms, eta, row, [])

    def _input_scan(self) -> xr.Dataset:
        axes = (self._attrs["settings"].get(name) for name in ("sample_axis", "scan_axis"))
        return read_cube(input_to_show(self._attrs, "semblance", self._given), *axes)

    @cached_property
    def _period(self) -> float:
        assert self._scan is not None
        return cube_period(self._scan)

    @cached_property
    def _pooled_scan(self) -> PooledScan:
        assert self._scan is not None
        return PooledScan(self._scan, self._attrs["settings"]["lateral"], self._period)

    @cached_property
    def _gathers(self) -> SourceGathers | str | None:
        """The run's gathers, or the reason why they cannot be shown.

        Opening them takes seconds, so they are cached beyond the life of this screen.
        """
        attrs, statics = self._attrs, self.result if "source_static" in self.result else None
        if attrs["job"] == "pick":
            attrs = located_attributes(self._scan) if self._scan is not None else {}
        if "gathers" not in attrs.get("inputs", {}) or self._dims != ("velocity", "time"):
            return None
        key = json.dumps([attrs["inputs"], attrs["settings"], statics is None], sort_keys=True)
        if self._kept.get("key") != key:
            try:
                found: SourceGathers | str = reopen_gathers(attrs, self._given, statics)
            except SeisannealError as error:
                found = str(error)
            self._kept.update(key=key, gathers=found)
        return self._kept["gathers"]


class SearchScreen(VelocityScreen):
    """A scan, or a run that has written no velocities yet. Its overview is by CMP number."""

    def __init__(
        self,
        result: xr.Dataset,
        given: Mapping[str, Any],
        kept: dict[Any, Any],
        preview: dict[str, Array],
    ) -> None:
        unwritten = [name for name in result.data_vars if name not in ("semblance", *SPREAD)]
        flat = result.drop_vars(PLACES, errors="ignore")
        super().__init__(flat.drop_vars(unwritten), given, kept)
        self._dims = "rho" if "rho" in result.variables else "velocity", self._dims[1]
        self._preview = preview

    def overview(self, index: int) -> list[Json]:
        if self._preview:
            title, coords = "The best model so far", (self._preview["site"], self._preview["axis"])
            name, values = "best", self._preview["best"]
        elif self._scan is not None:
            some = evenly(len(self.numbers), _OVERVIEW_CMPS)
            title, coords = "Strongest semblance", (self.numbers[some], self._time)
            name = "semblance"
            values = np.array([self._scan[name][k].values.max(axis=1) for k in some])
        else:
            raise InputError(self._scan_error)
        section = xr.DataArray(values, coords, ("cmp", self._dims[1]), name)
        picture = _panels.section(section, "field", rows=250)
        return [_panels.panel(title, section.dims, picture, locates=True)]

    def marks(self, index: int) -> list[list[float | None]]:
        return [[self.along(index), None]]

    def _pick(self, index: int) -> ShownPick | None:
        """The best model so far, at the nearest CMP that the search's preview holds."""
        if not self._preview:
            return None
        site = np.abs(self._preview["site"] - self.numbers[index]).argmin()
        axis = self._preview["axis"]
        best = np.interp(self._time, axis, self._preview["best"][site])
        replicas = [
            _panels.line("", each, axis, _plots.INTERVAL, 1)
            for each in self._preview["replicas"][site]
        ]
        return ShownPick(self._time, best, best, 0 * best, xr.Dataset(), replicas)


def _preview(store: Path) -> dict[str, Array]:
    """The curves of the last search for velocities, if one has begun."""
    records = stage_records(store)
    for name, record in reversed(records.items()):
        if name.startswith("anneal") and record.get("epoch"):
            arrays = _checkpoints.load(store, record, "preview_")
            return {name.removeprefix("preview_"): values for name, values in arrays.items()}
    return {}
