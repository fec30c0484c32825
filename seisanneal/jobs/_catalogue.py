"""Every job, by name."""

from seisanneal.jobs._annealing_settings import AnnealSettings
from seisanneal.jobs._inversion_settings import LayersSettings, SpikesSettings
from seisanneal.jobs._job import Job
from seisanneal.jobs._settings import (
    DixSettings,
    PickSettings,
    ScanSettings,
    StackSettings,
    VelocitySettings,
)

_GATHERS = {"gathers": "SEG-Y or SU file in any trace order, a pattern of several, or a store."}

JOBS = {
    job.name: job
    for job in [
        Job(
            "velocity",
            "Gathers to semblance, annealed velocities and a stack.",
            _GATHERS,
            VelocitySettings,
            extras=("scanned",),
        ),
        Job("scan", "Gathers to a semblance cube.", _GATHERS, ScanSettings),
        Job(
            "pick",
            "A semblance cube to velocities.",
            {"semblance": "Result of scan, or another cube in zarr, netCDF or npy."},
            PickSettings,
        ),
        Job(
            "dix",
            "RMS velocity picks to interval velocity, with sharp edges kept.",
            {"picks": "A velocity file (par, VFUNC, HANDVEL, CSV, columns, SEG-Y) or a result."},
            DixSettings,
        ),
        Job(
            "stack",
            "Correct gathers for moveout and stack them.",
            _GATHERS | {"velocity": "A result with vrms or rho, or a velocity file."},
            StackSettings,
        ),
        Job(
            "spikes",
            "A stacked section to reflectors and impedance.",
            {"section": "Stacked line or cube: SEG-Y, SU or a result with a stack."},
            SpikesSettings,
        ),
        Job(
            "layers",
            "Gathers and horizons to a velocity-depth model.",
            _GATHERS | {"horizons": "Zero-offset times (horizon,x,time), or a pattern of files."},
            LayersSettings,
        ),
        Job(
            "anneal",
            "Minimise a function or a Problem of your own.",
            {"problem": "FILE.py:NAME or MODULE:NAME."},
            AnnealSettings,
            extras=("callback",),
        ),
    ]
}
