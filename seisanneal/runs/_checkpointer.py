"""When a run writes its checkpoints, and what goes into the record of each stage."""

import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from seisanneal.io.store import _checkpoints
from seisanneal.io.store._outputs import Output, Writes, outputs_of
from seisanneal.io.store._records import stage_records
from seisanneal.numerics._arrays import Array
from seisanneal.runs._input_watch import ChangedInputError, InputWatch
from seisanneal.runs._job import Job
from seisanneal.runs._signals import uninterrupted

_LEAST_INTERVAL = 1.0  # seconds between checkpoints
_LARGEST_SHARE = 0.04  # of a run's time that checkpoints may take


class Checkpointer:
    """Writes the checkpoints of one store.

    None is written once an input has changed, so the work that they keep used only the input
    with which the run began.

    Attributes:
        watch: Tells whether an input has changed.
        writes: What has been written to the store since the last stage ended. The run adds to it.
    """

    def __init__(self, path: Path, job: Job, watch: InputWatch) -> None:
        self._path, self._job, self.watch = path, job, watch
        self._due = time.monotonic() + _LEAST_INTERVAL
        self.writes: Writes = {}
        self._earlier_outputs: dict[str, list[Output]] = {}  # from before the run was resumed

    def record(self, stage: str) -> dict[str, Any]:
        """The stage's last checkpoint. It is empty if the stage has none."""
        return stage_records(self._path).get(stage, {})

    def save(
        self, stage: str, record: dict[str, Any], arrays: Mapping[str, Array] | None = None
    ) -> None:
        """Write the record of a stage, together with its version and its outputs."""
        if "step" not in record:  # A step has the versions of its own stages.
            if (version := self._job.version(stage)) is None:
                raise LookupError(f"The stage `{stage}` is not among the `stages` of its job.")
            record = record | {"version": version}
        if stage not in self._earlier_outputs:
            self._earlier_outputs[stage] = self.record(stage).get("outputs", [])
        outputs = self._earlier_outputs[stage] + outputs_of(self._path, self.writes)
        _checkpoints.save(self._path, stage, record | {"outputs": outputs}, arrays)

    def end_stage(self, save: Callable[[], None]) -> None:
        """Write the last checkpoint of a stage. Any later writes belong to the next."""
        self.now(save)
        self.writes.clear()

    def now(self, save: Callable[[], None]) -> None:
        """Call a function that writes a checkpoint, and put off the next by what this one cost."""
        began = time.monotonic()
        with uninterrupted():
            self.watch.check()
            save()
        cost = time.monotonic() - began
        self._due = began + cost + max(_LEAST_INTERVAL, cost / _LARGEST_SHARE)

    def if_due(self, save: Callable[[], None]) -> None:
        if time.monotonic() >= self._due:
            self.now(save)

    @contextmanager
    def on_failure(self, save: Callable[[], None]) -> Iterator[None]:
        try:
            yield
        except BaseException:
            # If this fails too, as on a full disk, the last checkpoint is still there.
            with suppress(OSError, ChangedInputError):
                self.now(save)
            raise

    def finish(self) -> None:
        """Check the inputs in full, and remove the checkpoints that are no longer needed."""
        self.watch.check()
        try:
            self.watch.check(by_reading=True)
        except ChangedInputError:
            # The checkpoints did not notice this change, so any of them may have come after it.
            _checkpoints.forget(self._path, list(stage_records(self._path)))
            raise
        _checkpoints.prune(self._path)
