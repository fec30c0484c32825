"""Semblance cubes, from `scan` or from elsewhere, and what is picked from them."""

from functools import partial

import numpy as np
import xarray as xr

from seisanneal.io._files import expand
from seisanneal.io._inputs import Source, arranged, labelled, name_of, sample_axis, variable
from seisanneal.io.store._variables import Variable
from seisanneal.messages._errors import InputError
from seisanneal.numerics._arrays import Array

SPREAD = ("fold", "near_offset", "far_offset")  # what a cube may record of each gather


def read_cube(source: Source, samples: str | None = None, trials: str | None = None) -> xr.Dataset:
    """Lazy `semblance` (cmp, time or depth, velocity or rho), with the spreads if it has them.

    An npy file has no coordinates, so `samples` and `trials` give them, as NAME:FIRST:STEP.
    """
    where, data = name_of(source, "semblance"), labelled(source)
    if data is None:
        data = _read_npy(source, samples, trials, where)
    cube = variable(data, ["semblance"], where)
    trial = "rho" if "rho" in cube.dims else "velocity"
    cube = arranged(cube, ("cmp", sample_axis(cube), trial), where)
    values = cube[trial].values if trial in cube.coords else np.zeros(0)
    least = 0 if trial == "rho" or "units" in cube[trial].attrs else 50  # Less would be km/s.
    if len(np.unique(values)) < max(len(values), 4) or not (values > least).all():
        raise InputError(
            f"{where}: it needs a `{trial}` of four or more values, all above {least}."
        )
    scan = xr.Dataset({"semblance": cube}, attrs=data.attrs)
    if all(name in data and data[name].dims == ("cmp",) for name in SPREAD):
        scan = scan.assign({name: data[name].compute() for name in SPREAD})
    return scan if (np.diff(values) > 0).all() else scan.sortby(trial)


def _read_npy(source: Source, samples: str | None, trials: str | None, where: str) -> xr.Dataset:
    try:
        cube = np.load(expand(source)[0], mmap_mode="r")
    except (ValueError, EOFError):
        raise InputError(
            f"{where}: it is not a semblance cube (zarr, netCDF or npy). From gathers, make one "
            "with `seisanneal scan`."
        ) from None
    if getattr(cube, "ndim", 0) not in (2, 3) or not (samples and trials):
        raise InputError(
            f"{where}: an npy cube must be (cmp, sample, trial), with its axes given as, say, "
            "--sample-axis time:0:0.004 --scan-axis velocity:1500:25."
        )
    axes = [
        _axis(samples, ("time", "depth"), cube.shape[-2]),
        _axis(trials, ("velocity", "rho"), cube.shape[-1]),
    ]
    dims = ("cmp", axes[0][0], axes[1][0])[-cube.ndim :]
    return xr.Dataset({"semblance": (dims, cube)}, dict(axes))


def _axis(text: str, names: tuple[str, str], count: int) -> tuple[str, Array]:
    """The name and the values of an axis that is given as NAME:FIRST:STEP."""
    name, *numbers = text.split(":")
    try:
        first, step = map(float, numbers)
    except ValueError:
        name = ""
    if name not in names:
        raise InputError(f"'{text}' must be {names[0]}:FIRST:STEP or {names[1]}:FIRST:STEP.")
    return name, first + step * np.arange(count)


def velocity_variables(chunk: int) -> dict[str, Variable]:
    """The variables that a job writes when it picks velocity, in chunks of `chunk` CMPs."""
    descriptions = {
        "vrms": "RMS velocity",
        "vint": "velocity of the interval that ends at this time",
        "vrms_std": "standard deviation of vrms",
        "vint_std": "standard deviation of vint",
    }
    about = "probability that vrms is on a primary, and within 2%"
    section = partial(Variable, ("cmp", "time"), chunk=chunk, packed=True)
    speeds = {name: section("m/s", text) for name, text in descriptions.items()}
    return speeds | {"confidence": section("1", about)}
