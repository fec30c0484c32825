"""A method that the package does not have. test_catalogue.py adds it to a copy of the package."""

from seisanneal.runs._job import Job

JOBS = [
    Job(
        __name__,
        "louder",
        summary="Scale a section.",
        returns="`loud` (cmp, time).",
        inputs={"section": "A stacked line."},
        stages={"scale": 1},
        sections=("loud",),
    )
]
