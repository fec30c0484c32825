"""Private: a user's own function or Problem on the engine."""

from seisanneal.runs._job import Job

JOBS = [
    Job(
        __name__,
        "anneal",
        summary="",  # Its function is written out in `_api`, and run files stand in for a command.
        returns="",
        inputs={"problem": "FILE.py:NAME or MODULE:NAME."},
        stages={"anneal": 2, "polish": 1},
        bulky=("replica_state", "replica_energy"),
        code="problem",
        extras=("callback",),
    )
]
