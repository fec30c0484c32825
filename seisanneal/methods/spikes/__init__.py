"""Private: post-stack sparse-spike inversion (Vestergaard and Mosegaard)."""

from seisanneal.runs._job import Job

JOBS = [
    Job(
        __name__,
        "spikes",
        summary="A stacked section to reflectors and impedance.",
        returns="`reflector_time` and `reflection_coefficient` (cmp, reflector), NaN-padded, and "
        "`impedance`, `impedance_std`, `synthetic`, `residual` and `reflector_probability` "
        "(cmp, time).",
        inputs={"section": "Stacked line or cube: SEG-Y, SU or a result with a stack."},
        stages={
            "anneal": 4,
            "finish": 2,
            "dips": 1,
            "well": 1,
            "mixture": 1,
            "posterior": 1,
            "impedance": 2,
        },
        sections=("impedance",),
        table=("reflector_time", "reflection_coefficient"),
        prediction="share of held-out traces' power that the traces beside them predict",
        bulky=("trace_header",),
    )
]
