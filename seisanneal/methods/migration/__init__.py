"""Private: Kirchhoff time migration, and the velocity analysis that goes with it."""

from seisanneal.runs._job import Job

JOBS = [
    Job(
        __name__,
        "migrate",
        summary="Gathers to a time-migrated image and its velocities.",
        returns="`image`, `vrms`, `vint` and `eta` (cmp, time) at migrated positions. If the job "
        "finds the velocity itself, also `vrms_std`, `vint_std`, `confidence` and the unmigrated "
        "`stack`. With `keep_gathers`, the image `gathers` (cmp, trace, time).",
        inputs={
            "gathers": "SEG-Y or SU in any trace order, a pattern of several, a store or a stack."
        },
        stages={
            "condition": 1,
            "gathers": 1,
            "illumination": 1,
            "update": 1,
            "image": 1,
            "stack": 2,
        },
        steps=("velocity", "statics"),
        sections=("image",),
        compared=("vrms", "image"),
        bulky=("gathers",),
    )
]
