"""Private: surface-consistent residual statics."""

from seisanneal.runs._job import GATHERS, Job

STAGES = {
    **dict.fromkeys(["slopes", "correlate", "cycles", "join", "trend", "follow", "align"], 1),
    "solve": 2,
    "draw": 1,
    "stack_before": 1,
}

JOBS = [
    Job(
        __name__,
        "statics",
        summary="Gathers to the residual statics of their sources and receivers.",
        returns="`source_static` (source) and `receiver_static` (receiver), in s and to be added "
        "to the times, with their `_std`, `_x` and `_y`; and `stack` and `stack_before`.",
        inputs=GATHERS,
        stages={**STAGES, "stack": 1},
        sections=("stack",),
        prediction="share of held-out traces' power that the stack of the others predicts",
    )
]
