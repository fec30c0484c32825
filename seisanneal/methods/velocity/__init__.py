"""Private: velocity analysis without picking (Toldi), from gathers to a stack."""

from seisanneal.runs._job import GATHERS, Job

_PICKING = {"anneal": 1, "polish": 1, "smooth": 1}

_SCAN = Job(
    __name__,
    "scan",
    summary="Gathers to a semblance cube.",
    returns="`semblance` (cmp, time, velocity), or from angle gathers (cmp, depth, rho).",
    inputs=GATHERS,
    stages={"scan": 1},
    flow="_scan",
    bulky=("semblance",),
)
JOBS = [
    Job(
        __name__,
        "velocity",
        summary="Gathers to semblance, annealed velocities, a stack and a report.",
        returns="`vrms`, `vint`, `vrms_std`, `vint_std` and `stack` (cmp, time), and `semblance`.",
        inputs=GATHERS,
        stages={**_SCAN.stages, **_PICKING, "stack": 1},
        sections=("stack",),
        bulky=("semblance",),
        extras=("scanned",),
        shares=("scanned", _SCAN),
    ),
    _SCAN,
    Job(
        __name__,
        "pick",
        summary="A semblance cube to velocities.",
        returns="`vrms`, `vint`, `vrms_std` and `vint_std` (cmp, time) in m/s, or `rho`.",
        inputs={"semblance": "Result of scan, or another cube in zarr, netCDF or npy."},
        stages={**_PICKING, "ascend": 1, "pareto": 1, "write": 1},
        flow="_pick",
        sections=("vrms", "rho"),
    ),
    Job(
        __name__,
        "stack",
        summary="Correct gathers for moveout and stack them.",
        returns='`result["stack"]` (cmp, time). `out` may also end in .sgy or .su.',
        inputs=GATHERS | {"velocity": "A result with vrms or rho, or a velocity file."},
        stages={"stack": 1},
        flow="_stack",
        sections=("stack",),
        as_traces=True,
    ),
]
