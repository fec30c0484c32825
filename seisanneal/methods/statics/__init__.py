"""Private: surface-consistent residual statics."""

from seisanneal.runs._job import GATHERS, Job

_CYCLES = {"slopes": 1, "correlate": 1, "cycles": 1, "join": 1, "trend": 1}
_ALIGNMENT = {"align": 1, "solve": 2}

JOBS = [
    Job(
        __name__,
        "statics",
        summary="Gathers to the residual statics of their sources and receivers.",
        returns="`source_static` (source) and `receiver_static` (receiver), in s and to be added "
        "to the times, with their `_std`, `_x` and `_y`; and `stack` and `stack_before`.",
        inputs=GATHERS,
        # The job has no stage `follow`, but the points of its sweeps are named with one.
        stages={**_CYCLES, **_ALIGNMENT, "follow": 1, "draw": 1, "stack_before": 1, "stack": 1},
        sections=("stack",),
        prediction="share of held-out traces' power that the stack of the others predicts",
    )
]

# A job that finds velocities can alternate with these, which take gathers that are already open.
STEPS = [
    Job(
        __name__,
        "first_statics",
        summary="",
        returns="`trace_statics` (end, cmp, trace) and `found` (station), both in s.",
        inputs={"gathers": "Open gathers."},
        stages={**_CYCLES, **_ALIGNMENT},
        flow="steps._job",
        extras=("scale",),
    ),
    Job(
        __name__,
        "next_statics",
        summary="",
        returns="the same, and `settled` in the summary. If that is true, or the round is the "
        "last, also the variables of `statics` for each station and `curvature_std` (cmp).",
        inputs={
            "gathers": "Open gathers.",
            "earlier": "The result of the step before.",
            "vrms": "The velocity (cmp, time) that was picked with that step's statics.",
        },
        stages={"follow": 1, **_ALIGNMENT, "draw": 1},
        flow="steps._job",
        extras=("scale",),
    ),
]
