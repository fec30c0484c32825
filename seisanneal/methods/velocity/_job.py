"""`velocity`: the main job, from gathers to a stack."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from scipy.ndimage import uniform_filter1d

from seisanneal._errors import InputError
from seisanneal.io._cubes import read_cube
from seisanneal.io._inputs import Source, are_angles, name_of, read_gathers
from seisanneal.io._settings import TraceReading
from seisanneal.io.store._store import open_store, read_attributes
from seisanneal.io.store._variables import link_variables, write_group
from seisanneal.methods.velocity._examples import example_cmps
from seisanneal.methods.velocity._pick import plan_interval
from seisanneal.methods.velocity._pilot import Pilot
from seisanneal.methods.velocity._scan import plan_scan
from seisanneal.methods.velocity._settings import VelocitySettings
from seisanneal.methods.velocity._stack import Stacking, stack_variable, write_stack
from seisanneal.runs._blocks import fetch, scored_cmps
from seisanneal.runs._field import Field
from seisanneal.runs._gather_settings import Conditioning
from seisanneal.runs._gathers import conditioned
from seisanneal.runs._job import Plan
from seisanneal.runs._run import Run
from seisanneal.seismic._conditioning import Conditioning as Steps
from seisanneal.seismic._moveout import flatten


def plan(settings: VelocitySettings, gathers: Source, scanned: Path | None = None) -> Plan:
    """`scanned` is the store of a scan of these gathers with these settings, if there is one."""
    data, where = read_gathers(gathers, settings, settings.angles), name_of(gathers, "gathers")
    if are_angles(data):
        raise InputError(f"{where}: for angle gathers, run scan, pick --method grid and stack.")
    pilot = Pilot(data)
    scan = plan_scan(settings, data, where, pilot)
    pick = plan_interval(
        settings, scan.frame, pilot.period, where, lambda run: read_cube(_so_far(run))
    )

    def flow(run: Run) -> dict[str, Any]:
        if scanned:
            link_variables(scanned, run.path, scan.variables)
        summary = dict(read_attributes(scanned)["summary"] if scanned else scan.flow(run))
        summary |= pick.flow(run)
        result = _so_far(run)
        field = Field(result["vrms"], scan.frame, where)
        stacking = Stacking(data, pilot.steps(settings, top=False), settings.stretch, field)
        write_stack(run, stacking)
        write_group(run.path, "example_gathers", _example_gathers(stacking, result))
        taken = _taken_out(data, pilot.steps(settings, top=True), pilot.period, result)
        write_group(run.path, "example_noise", taken)
        return summary

    return Plan(
        scan.frame, {**scan.variables, **pick.variables, "stack": stack_variable(data)}, flow
    )


def score(result: xr.Dataset, inputs: Mapping[str, Any]) -> float:
    """share of the gathers' power that stacks, under default conditioning"""
    settings, cmps = result.attrs["settings"], scored_cmps(result)
    reading = TraceReading.parse({name: settings[name] for name in TraceReading.model_fields})
    gathers, default = read_gathers(inputs["gathers"], reading), Conditioning()
    stacked = total = 0.0
    pairs = conditioned(gathers, cmps, Pilot(gathers).steps(default, top=False))
    for (gather, offsets), vrms in zip(pairs, fetch(result["vrms"], cmps).values, strict=True):
        flat = flatten(gather, offsets, gathers["time"].values, vrms, default.stretch)
        stacked += float(np.sum(flat.sum(axis=0) ** 2))
        total += float((flat != 0).sum(axis=0) @ (flat**2).sum(axis=0))
    return stacked / total


def _so_far(run: Run) -> xr.Dataset:
    return open_store(run.path, finished=False)


def _example_gathers(stacking: Stacking, result: xr.Dataset) -> xr.Dataset:
    cmps = example_cmps(result)
    shape = len(cmps), *stacking.gathers.shape[1:]
    raw, flattened = np.zeros((2, *shape), np.float32)
    offset = np.full(shape[:2], np.nan)
    for k, (gather, offsets, flat) in enumerate(stacking.flattened(cmps)):
        live = k, slice(len(offsets))
        raw[live], offset[live], flattened[live] = gather, offsets, flat
    dims = ("cmp", "trace", "time")
    coords = {"cmp": result["cmp"].values[cmps], "time": result["time"].values}
    return xr.Dataset(
        {"gather": (dims, raw), "flattened": (dims, flattened), "offset": (dims[:2], offset)},
        coords,
    )


def _taken_out(
    gathers: xr.DataArray, steps: Steps, period: float, result: xr.Dataset
) -> xr.Dataset:
    """One gather as it was recorded and as it was scanned, both under the gain of the first."""
    cmps = example_cmps(result)
    cmp = cmps[[len(cmps) // 2]]
    ((raw, offsets),) = conditioned(gathers, cmp, Steps(edit=steps.edit))
    ((kept, _),) = conditioned(gathers, cmp, steps._replace(gain=None))
    time = result["time"].values
    raw = np.where(raw != 0, raw - np.median(raw, axis=1, keepdims=True), 0).astype(float)
    window = round(12 * period / (time[1] - time[0]))
    level = np.sqrt(uniform_filter1d(raw**2 + kept.astype(float) ** 2, window).clip(1e-300))
    level = np.maximum(level, 1e-6 * level.max(initial=0))
    dims = ("trace", "time")
    parts = {"recorded": raw, "kept": kept}
    variables = {name: (dims, (part / level).astype(np.float32)) for name, part in parts.items()}
    coords = {"offset": ("trace", offsets), "time": time, "cmp": result["cmp"].values[cmp[0]]}
    return xr.Dataset(variables, coords)
