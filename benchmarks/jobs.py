"""Wall time, peak memory and store size of whole jobs, as commands on all cores.

    python benchmarks/jobs.py [velocity] [spikes] [dix] [dix-ragged] [large]

`velocity` is set beside the baseline of scan.py. `large` repeats each job at ten times the size,
which needs 14 GB in the temporary folder.
"""

import shutil
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import psutil
import scan
import xarray as xr
from surveys import write_picks, write_ragged_picks, write_section, write_survey

JOBS = {
    "velocity": (write_survey, 1000, []),
    "spikes": (write_section, 250, ["--wavelet", "ricker:20"]),
    "dix": (write_picks, 1000, []),
    "dix-ragged": (write_ragged_picks, 1000, []),
}


def measure(job, file, options):
    """Seconds, the largest resident size of any of its processes in GiB, and other facts."""
    out, peak, began = file.with_suffix(".zarr"), 0, time.perf_counter()
    command = [sys.executable, "-m", "seisanneal", job.partition("-")[0], file, out, *options]
    process = psutil.Popen(command, stdout=subprocess.DEVNULL)
    while process.poll() is None:
        with suppress(psutil.Error):
            peak = max(peak, *(p.memory_info().rss for p in [process, *process.children()]))
        time.sleep(0.1)
    taken, stages = time.perf_counter() - began, xr.open_zarr(out).attrs["seconds"]
    stages["start, report and exit"] = taken - sum(stages.values()) + stages.pop("all")
    size = sum(part.stat().st_size for part in out.rglob("*") if part.is_file())
    facts = [f"{name} {value:.1f}" for name, value in stages.items()]
    facts.append(f"store / input {size / file.stat().st_size:.2f}")
    shutil.rmtree(out)
    file.unlink()
    return taken, peak / 2**30, ", ".join(facts)


def main(names, folder):
    for job in [name for name in JOBS if name in names]:
        write, cmps, options = JOBS[job]
        measure(job, write(folder / "warm-up.dat", 40), options)
        usual, peak, stages = measure(job, write(folder / "usual.dat", cmps), options)
        print(f"{job}, {cmps:,} CMPs: {usual:.1f} s, {peak:.2f} GiB ({stages})", flush=True)
        if job == "velocity":
            name, baseline = scan.baseline(folder)
            (each,) = scan.seconds([baseline])
            print(
                f"  {name} takes {each * cmps:.0f} s for its scan: {usual / each / cmps:.2f} of it"
            )
        shapes = {"3-D survey": [100], "line": []} if job == "velocity" else {"line": []}
        for kind, shape in shapes.items() if "large" in names else ():
            taken, peak, stages = measure(
                job, write(folder / "large.dat", 10 * cmps, *shape), options
            )
            print(
                f"  x10 {kind}: {taken / usual:.1f} times the time, {peak:.2f} GiB ({stages})",
                flush=True,
            )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(sys.argv[1:] or JOBS, Path(scratch))
