"""Check the input of a step before its turn comes."""

from collections.abc import Mapping
from typing import Any

from seisanneal.messages._errors import InputError, collected_notes, silenced_notes
from seisanneal.methods._catalogue import ALL_JOBS


def check_step(job: str, settings: Mapping[str, Any], /, **inputs: Any) -> None:
    """Refuse the input of a later `Run.job` now, before any work is done."""
    declared = ALL_JOBS[job]
    with silenced_notes(), collected_notes():  # The step makes its notes when it runs.
        declared.plan(declared.settings.parse(settings), inputs)


def settings_taken(job: str, offered: Mapping[str, Any]) -> dict[str, Any]:
    """Those of the offered settings that a job has."""
    if job not in ALL_JOBS:
        raise InputError(f"There is no job `{job}`.")
    return {k: value for k, value in offered.items() if k in ALL_JOBS[job].settings.model_fields}
