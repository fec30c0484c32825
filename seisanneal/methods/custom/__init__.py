"""Private: `anneal`, which minimises a user's own function or Problem."""

from seisanneal.runs._job import Job

JOBS = [
    Job(
        __name__,
        "anneal",
        summary="",  # It has no command, and `api` defines its function by hand.
        returns="",
        inputs={"problem": "FILE.py:NAME or MODULE:NAME."},
        stages={"anneal": 2, "polish": 1},
        bulky=("replica_state", "replica_energy"),
        code="problem",
        extras=("callback",),
    )
]
