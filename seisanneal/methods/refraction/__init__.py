"""Private: first breaks, a model of the near surface, and its statics."""

from seisanneal.runs._job import GATHERS, Job

JOBS = [
    Job(
        __name__,
        "refraction",
        summary="Gathers to first breaks, a model of the near surface, and statics to a datum.",
        returns="`source_static` (source) and `receiver_static` (receiver), in s and to be added "
        "to the times, with their `_std`, `_x` and `_y`; the `_delay`, `_thickness`, "
        "`_weathering_velocity` and `_refractor_velocity` of both; and `first_break` (arrival) "
        "with its `_std`.",
        inputs=GATHERS,
        stages={"trend": 1, "candidates": 1, "search": 1, "align": 1, "guide": 1, "model": 1},
    )
]
