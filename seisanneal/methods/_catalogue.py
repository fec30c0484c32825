"""Every job, by name."""

from seisanneal.methods.spikes._settings import LayersSettings, SpikesSettings
from seisanneal.methods.velocity._settings import (
    DixSettings,
    PickSettings,
    ScanSettings,
    StackSettings,
    VelocitySettings,
)
from seisanneal.runs._annealing_settings import AnnealSettings
from seisanneal.runs._job import Job

_GATHERS = {"gathers": "SEG-Y or SU file in any trace order, a pattern of several, or a store."}

JOBS = {
    job.name: job
    for job in [
        Job("velocity", _GATHERS, VelocitySettings, extras=("scanned",)),
        Job("scan", _GATHERS, ScanSettings),
        Job(
            "pick",
            {"semblance": "Result of scan, or another cube in zarr, netCDF or npy."},
            PickSettings,
        ),
        Job(
            "dix",
            {"picks": "A velocity file (par, VFUNC, HANDVEL, CSV, columns, SEG-Y) or a result."},
            DixSettings,
        ),
        Job(
            "stack",
            _GATHERS | {"velocity": "A result with vrms or rho, or a velocity file."},
            StackSettings,
            traces="stack",
        ),
        Job(
            "spikes",
            {"section": "Stacked line or cube: SEG-Y, SU or a result with a stack."},
            SpikesSettings,
        ),
        Job(
            "layers",
            _GATHERS | {"horizons": "Zero-offset times (horizon,x,time), or a pattern of files."},
            LayersSettings,
        ),
        Job(
            "anneal",
            {"problem": "FILE.py:NAME or MODULE:NAME."},
            AnnealSettings,
            extras=("callback",),
        ),
    ]
}
