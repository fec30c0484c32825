"""`demo`: the main job on a synthetic line, scored against its truth."""

from pathlib import Path

import numpy as np
import xarray as xr

from seisanneal.methods._catalogue import JOBS
from seisanneal.methods.velocity._synthetic import Line, marine_line
from seisanneal.runs._execute import Venue, execute


def run_demo(
    out: Path, seed: int, overwrite: bool, workers: int | None, scheduler: str | None
) -> tuple[xr.Dataset, dict[str, float]]:
    job, line = JOBS["velocity"], marine_line()
    settings, gathers = job.settings.parse({"seed": seed}), gathers_of(line)
    venue = Venue(workers, scheduler, progress=True)
    result = execute(job, {"gathers": gathers}, settings, out, overwrite, venue)
    return result, errors(line, result)


def gathers_of(line: Line) -> xr.DataArray:
    coords = {"cmp": 1 + np.arange(len(line.gathers)), "offset": ("trace", line.offsets)}
    return xr.DataArray(line.gathers, coords | {"time": line.time}, ("cmp", "trace", "time"))


def errors(line: Line, result: xr.Dataset) -> dict[str, float]:
    """Mean percent errors: of vrms at the reflectors, and of vint in the middle of the layers."""

    def miss(name: str, times: np.ndarray, truth: np.ndarray) -> float:
        found = [
            np.interp(t, line.time, row) for t, row in zip(times, result[name].values, strict=True)
        ]
        return float(100 * np.abs(found / truth - 1).mean())

    middle = line.base - np.diff(line.base, prepend=0) / 2
    return {"vrms": miss("vrms", line.base, line.vrms), "vint": miss("vint", middle, line.vint)}
