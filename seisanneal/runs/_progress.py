"""Progress bars, and the status that the dashboard reads."""

import logging
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import (
    BarColumn,
    MofNCompleteColumn,
    Progress,
    TaskID,
    TimeElapsedColumn,
    TimeRemainingColumn,
)

from seisanneal.compilation._cache import last_compilation
from seisanneal.ensemble._workers import Workers
from seisanneal.io.store._status import StatusWriter
from seisanneal.runs._run import Listener

_log = logging.getLogger("seisanneal")


@contextmanager
def announcing_compilation(wanted: bool) -> Iterator[None]:
    """Say once that kernels are being compiled, whether by this process or by a worker."""
    before, ended = last_compilation(), threading.Event()

    def watch() -> None:
        while not ended.wait(0.25):
            if last_compilation() != before:
                _log.warning("Compiling for this processor. Later runs reuse the code.")
                return

    if wanted:
        threading.Thread(target=watch, daemon=True).start()
    try:
        yield
    finally:
        ended.set()


def report_workers(status: StatusWriter, workers: Workers) -> None:
    """Add to the status the address of Dask's dashboard, and whatever the workers wait for."""
    status.update(dask_dashboard=getattr(workers, "dashboard", None))
    status.follow(waiting=lambda: getattr(workers, "waiting", ""))


@contextmanager
def reporting(status: StatusWriter, bars: bool) -> Iterator[Listener]:
    """A listener that keeps the status current, and with `bars` shows a bar for each stage."""
    console = Console(stderr=True)
    columns = BarColumn(), MofNCompleteColumn(), TimeElapsedColumn(), TimeRemainingColumn()
    shown = bars and (console.is_terminal or console.is_jupyter)
    display = Progress("{task.description:<8}", *columns, console=console, disable=not shown)
    # For each stage: its bar, when it was first reported, and how much of it was done by then.
    stages: dict[str, tuple[TaskID, float, int]] = {}

    def listen(stage: str, done: int, total: int) -> None:
        if stage not in stages:
            stages[stage] = display.add_task(stage, total=total), time.monotonic(), done
        task, began, first = stages[stage]
        display.update(task, completed=done)
        seconds_each = (time.monotonic() - began) / (done - first) if done > first else None
        left = None if seconds_each is None else seconds_each * (total - done)
        status.update(stage=stage, done=done, total=total, seconds_left=left)

    if not shown:
        yield listen
        return
    with display:
        yield listen
