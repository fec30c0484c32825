"""Run the steps of a flow in their order."""

from typing import Any

import xarray as xr

from seisanneal.runs._job import Plan
from seisanneal.runs._run import Run
from seisanneal.runs.flows._settings import FlowSettings


def plan(settings: FlowSettings) -> Plan:
    """A flow has no arrays of its own. Each step is planned when its turn comes."""

    def flow(run: Run) -> dict[str, Any]:
        for step in settings.resolved(run.path):
            try:
                run.job(step.name, step.job, step.settings, **step.inputs)
            except Exception as error:
                error.add_note(f"This happened in the step `{step.name}`.")
                raise
        return {"steps": ", ".join(step.name for step in settings.steps)}

    return Plan(xr.Dataset(), {}, flow)
