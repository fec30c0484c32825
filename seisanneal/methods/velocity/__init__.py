"""Private: velocity analysis without picking (Toldi), from gathers to a stack."""

from seisanneal.runs._job import GATHERS, Job

_PICKING = {"carry": 1, "anneal": 4, "polish": 4, "smooth": 3}
_DIP = {"copy": 1, "dip": 1}

_SCAN = Job(
    __name__,
    "scan",
    summary="Gathers to a semblance cube.",
    returns="`semblance` (cmp, time, velocity), or from angle gathers (cmp, depth, rho).",
    inputs=GATHERS,
    stages={"scan": 3},
    flow="scan._job",
    bulky=("semblance",),
)
JOBS = [
    Job(
        __name__,
        "velocity",
        summary="Gathers to semblance, annealed velocities, a stack and a report.",
        returns="`vrms`, `vint` and `eta` with their `_std`, `vstack`, `confidence` and `stack` "
        "(cmp, time); `semblance`; and if they are estimated, what `statics` returns.",
        inputs=GATHERS,
        stages={**_SCAN.stages, **_PICKING, "eta": 1, "stack_before": 1, "stack": 2, **_DIP},
        steps=("first_statics", "next_statics"),
        sections=("stack",),
        compared=("vrms", "stack"),
        prediction="share of held-out traces' power that the stack of the others predicts",
        bulky=("semblance",),
        extras=("scanned",),
        shares=("scanned", _SCAN),
    ),
    _SCAN,
    Job(
        __name__,
        "pick",
        summary="A semblance cube to velocities.",
        returns="`vrms`, `vint`, `vrms_std`, `vint_std` and `confidence` (cmp, time), or `rho`.",
        inputs={"semblance": "Result of scan, or another cube in zarr, netCDF or npy."},
        stages={**_PICKING, "ascend": 2, "pareto": 2, "write": 2},
        flow="picking._job",
        sections=("vrms", "rho"),
        prediction="semblance of held-out CMPs along the picks beside them",
    ),
    Job(
        __name__,
        "stack",
        summary="Correct gathers for moveout and stack them.",
        returns='`result["stack"]` (cmp, time). `out` may also end in .sgy or .su.',
        inputs=GATHERS | {"velocity": "A result with vrms or rho, or a velocity file."},
        stages={"stack": 2},
        flow="stack._job",
        sections=("stack",),
        as_traces=True,
    ),
]
