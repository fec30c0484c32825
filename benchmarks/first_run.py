"""How much longer each job takes the first time, when it must compile its kernels.

    python benchmarks/first_run.py [JOB ...]

Each job starts from an empty cache, so none gains from the kernels that it shares with another.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import layers
import statics
from surveys import write_picks, write_section, write_survey


def commands(folder):
    line, land = write_survey(folder / "line.sgy", 40), folder / "land.su"
    statics.Line(20, 0.02).write(land)
    layers.survey(100, folder / "horizons.csv")[0].to_netcdf(folder / "layers.nc")
    section = write_section(folder / "section.su", 20)
    return {
        "velocity": ["velocity", line],
        "velocity on two workers": ["velocity", line, "--workers=2"],
        "velocity with statics": ["velocity", land, "--units=m", "--statics=estimate"],
        "statics": ["statics", land, "--units=m"],
        "dix": ["dix", write_picks(folder / "picks.csv", 20)],
        "spikes": ["spikes", section, "--wavelet=ricker:20"],
        "layers": ["layers", folder / "layers.nc", folder / "horizons.csv"],
    }


def seconds(arguments, folder, cache):
    command = [sys.executable, "-m", "seisanneal", *arguments, folder / "out.zarr", "--overwrite"]
    began, environment = time.perf_counter(), os.environ | {"NUMBA_CACHE_DIR": str(cache)}
    subprocess.run(command, env=environment, capture_output=True, check=True)
    return time.perf_counter() - began


def main(names, folder):
    for name, arguments in commands(folder).items():
        if not names or name in names:
            first, second = (seconds(arguments, folder, folder / name) for _ in range(2))
            print(f"{name:24} {first:5.1f} s, then {second:5.1f}: {first - second:5.1f} s more")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(sys.argv[1:], Path(scratch))
