"""Private: a flow, which is a job whose steps are the other jobs that a run file lists."""

from seisanneal.runs._job import Job

FLOW = Job(__name__, "flow", summary="", returns="", inputs={}, stages={})
