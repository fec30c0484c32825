"""What a run is doing now, for whoever reads its store."""

import socket
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from seisanneal.io.store._metadata import write_attributes
from seisanneal.io.store._store import parent_run, read_attributes

_INTERVAL = 1.0  # seconds between writes
_LONGEST_SILENCE = 30.0  # seconds without a write, after which a run may have died


class StatusWriter:
    """Writes the `status` group from a thread, so that a run in a long task is seen to be alive."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._status: dict[str, Any] = {"state": "running", "host": socket.gethostname()}
        self._followed: dict[str, Callable[[], Any]] = {}
        self._closed = threading.Event()
        self._write()
        self._thread = threading.Thread(target=self._write_regularly, daemon=True)
        self._thread.start()

    def update(self, **status: Any) -> None:
        self._status = self._status | status

    def follow(self, **sources: Callable[[], Any]) -> None:
        """Call these functions at every write, and add their values to the status."""
        self._followed = self._followed | sources

    def close(self, state: str, message: str = "") -> None:
        self._closed.set()
        self._thread.join()
        self._followed = {}
        self.update(state=state, message=message)
        self._write()

    def _write_regularly(self) -> None:
        while not self._closed.wait(_INTERVAL):
            self._write()

    def _write(self) -> None:
        followed = {name: source() for name, source in self._followed.items()}
        status = self._status | followed | {"updated": time.time()}
        with suppress(OSError):  # A full disk is reported by the write that matters.
            write_attributes(self._path, "status", status)


def read_status(path: Path) -> dict[str, Any]:
    """The latest status of a run.

    Its `state` is one of starting, queued, running, silent, interrupted, failed and complete.
    """
    status: dict[str, Any] = {"state": "starting"} | read_attributes(path, "status")
    if read_attributes(path)["complete"]:
        status["state"] = "complete"
    elif "updated" not in status and (parent := parent_run(path)):
        return read_status(parent)  # A step reports through the job that runs it.
    elif status["state"] == "running" and time.time() - status.get("updated", 0) > _LONGEST_SILENCE:
        status["state"] = "silent"
    return status
