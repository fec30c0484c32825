"""Check the sign of the statics in SU headers against Seismic Unix's sustatic.

    python benchmarks/su_statics.py

`sustatic hdrs=1 sign=-1` must undo the statics that `convert` applied and recorded. And from
statics that are not yet applied, `--statics su-headers` must give the traces that sustatic gives.
"""

import shutil
import subprocess
import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np
import segyio
import xarray as xr

import seisanneal

TIME = 0.004 * np.arange(200)
STATICS = xr.Dataset(
    {"source_static": ("source", [0.021]), "receiver_static": ("receiver", [-0.004, 0.009])},
    {"source": [1], "receiver": [1, 2]},
)


def gather():
    lag = (np.pi * 20 * (TIME - 0.4)) ** 2
    stations = {"source_number": ("trace", [1, 1]), "receiver_number": ("trace", [1, 2])}
    coords = stations | {"offset": ("trace", [100.0, 200]), "time": TIME}
    traces = np.tile((1 - 2 * lag) * np.exp(-lag), (1, 2, 1))
    return xr.DataArray(traces, coords, ("cmp", "trace", "time"))


def sustatic(path, sign):
    command = ["sustatic", "hdrs=1", f"sign={sign}"]
    out = path.with_name("sustatic.su")
    with path.open("rb") as given, out.open("wb") as written:
        subprocess.run(command, stdin=given, stdout=written, check=True)
    return seisanneal.open_gathers(out).values


def main(folder):
    applied = seisanneal.convert(gather(), folder / "applied.su", statics=STATICS)
    misses = {"sustatic sign=-1 undoes our statics": sustatic(applied, -1) - gather().values}
    pending = seisanneal.convert(gather(), folder / "pending.su")
    with segyio.su.open(pending, "r+", ignore_geometry=True, endian=sys.byteorder) as file:
        file.header = {segyio.su.sstat: 21, segyio.su.gstat: -4}
    ours = seisanneal.convert(pending, folder / "ours.su", statics="su-headers")
    misses["su-headers does as sustatic"] = seisanneal.open_gathers(ours).values - sustatic(
        pending, 1
    )
    for claim, miss in misses.items():
        print(f"{claim}: within {np.abs(miss).max():.2%} of the peak")
    return int(max(np.abs(miss).max() for miss in misses.values()) > 0.02)


if __name__ == "__main__":
    if not shutil.which("sustatic"):
        print("Skipped: Seismic Unix's sustatic is not on PATH.")
        sys.exit()
    warnings.simplefilter("ignore", seisanneal.InputWarning)
    with tempfile.TemporaryDirectory() as name:
        sys.exit(main(Path(name)))
