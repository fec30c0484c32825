"""`scan` on migrated angle gathers: semblance against the ratio of true to migration velocity."""

from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from seisanneal.gathers._conditioning import angle_conditioning, conditioned
from seisanneal.io._inputs import sample_axis
from seisanneal.io.store._variables import Variable, write_rows
from seisanneal.methods.velocity._settings import ScanSettings
from seisanneal.runs._frame import frame_of
from seisanneal.runs._job import Plan
from seisanneal.runs._run import Run
from seisanneal.seismic._blocks import block_size, blocks
from seisanneal.seismic._conditioning import Conditioning
from seisanneal.seismic._moveout import flatten_angles
from seisanneal.seismic.semblance._coherency import Scan, flat_coherency
from seisanneal.seismic.semblance._panel_grid import NOISE_FLOOR

_TRIALS = 61
_WINDOW = 9  # samples


def plan_rho_scan(settings: ScanSettings, gathers: xr.DataArray) -> Plan:
    axis, count = sample_axis(gathers), gathers.sizes["cmp"]
    first, second = gathers[axis].values[:2]
    rho = np.linspace(settings.rho_min, settings.rho_max, settings.nv or _TRIALS)
    window = max(round(settings.window / (second - first)), 1) if settings.window else _WINDOW
    scan = Scan(rho, first, second - first, window, measure=settings.measure)._replace(
        fold_correction=settings.fold_correction, noise_floor=NOISE_FLOOR
    )
    steps = angle_conditioning(settings)
    size = block_size(count, gathers.sizes[axis] * len(rho))
    frame = frame_of(gathers, axis).assign_coords(rho=("rho", rho, {"units": "1"}))

    def flow(run: Run) -> dict[str, Any]:
        run.map("scan", _scan_block, blocks(count, size), gathers, steps, scan)
        return {"cmps": count, "ratios": len(rho)}

    return Plan(frame, {"semblance": Variable(("cmp", axis, "rho"), "1", "coherency", size)}, flow)


def _scan_block(
    store: Path, cmps: range, gathers: xr.DataArray, steps: Conditioning, scan: Scan
) -> None:
    depth, panels = gathers[sample_axis(gathers)].values, []
    for gather, angles in conditioned(gathers, cmps, steps):
        trials = np.array([flatten_angles(gather, angles, depth, rho) for rho in scan.velocities])
        panels.append(flat_coherency(trials, angles, scan))
    write_rows(store, cmps.start, {"semblance": np.array(panels)})
