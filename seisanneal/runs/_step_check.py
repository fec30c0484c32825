"""Check the input of a step before its turn comes."""

from collections.abc import Mapping
from typing import Any

from seisanneal.messages._errors import collected_notes, hushed
from seisanneal.methods._catalogue import ALL_JOBS


def check_step(job: str, settings: Mapping[str, Any], /, **inputs: Any) -> None:
    """Refuse the input of a later `Run.job` now, before any work is done."""
    declared = ALL_JOBS[job]
    with hushed(), collected_notes():  # The step makes its notes when it runs.
        declared.plan(declared.settings.parse(settings), inputs)
