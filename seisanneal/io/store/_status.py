"""What a run is doing now, for whoever reads its store."""

import socket
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from seisanneal.io.store._store import open_group, parent_run, read_attributes

HEARTBEAT = 1.0  # seconds between writes
SILENCE = 30.0  # seconds without one, after which a run is taken to be lost


class StatusWriter:
    """Writes the `status` group from a thread, so that a long task does not look like a death."""

    def __init__(self, path: Path) -> None:
        self._group = open_group(path, "status", "r+")
        self._status: dict[str, Any] = {"state": "running", "host": socket.gethostname()}
        self._followed: dict[str, Callable[[], Any]] = {}
        self._closed = threading.Event()
        self._write()
        self._thread = threading.Thread(target=self._beat, daemon=True)
        self._thread.start()

    def update(self, **status: Any) -> None:
        self._status = self._status | status

    def follow(self, **sources: Callable[[], Any]) -> None:
        """Ask for these at every write, until the run ends."""
        self._followed = self._followed | sources

    def close(self, state: str, message: str = "") -> None:
        self._closed.set()
        self._thread.join()
        self._followed = {}
        self.update(state=state, message=message)
        self._write()

    def _beat(self) -> None:
        while not self._closed.wait(HEARTBEAT):
            self._write()

    def _write(self) -> None:
        followed = {name: source() for name, source in self._followed.items()}
        with suppress(OSError):  # A full disk is reported by the write that matters.
            self._group.attrs.put(self._status | followed | {"updated": time.time()})


def read_status(path: Path) -> dict[str, Any]:
    """`state` is one of starting, queued, running, silent, interrupted, failed and complete."""
    status: dict[str, Any] = {"state": "starting"} | read_attributes(path, "status")
    if read_attributes(path)["complete"]:
        status["state"] = "complete"
    elif "updated" not in status and (parent := parent_run(path)):
        return read_status(parent)  # A step reports through the job that runs it.
    elif status["state"] == "running" and time.time() - status["updated"] > SILENCE:
        status["state"] = "silent"
    return status
