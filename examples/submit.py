"""Submit a velocity job, and follow it.

python examples/submit.py            in the background on this machine
python examples/submit.py slurm      or pbs, sge, lsf
"""

import sys
import time
from pathlib import Path

import xarray as xr
from synthetic_line import write_line

import seisanneal

kind = sys.argv[1] if sys.argv[1:] else "local"
write_line("line.sgy")
Path("line.toml").write_text(f"""
job = "velocity"
inputs.gathers = "line.sgy"

[cluster]
kind = "{kind}"
workers = 2
walltime = "00:20:00"
""")

print("Job", seisanneal.submit("line.toml", overwrite=True))
while (status := seisanneal.status("line.zarr"))["state"] in ("queued", "running"):
    print(status["state"], status.get("stage", ""))
    time.sleep(2)
if status["state"] != "complete":
    sys.exit(status.get("message", status["state"]))
print(xr.open_zarr("line.zarr")["vrms"].sel(time=1.0).values.round())
