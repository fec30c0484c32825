"""A problem that a test can pause at a chosen point of its run, in whichever process it runs."""

import os
import time
from dataclasses import dataclass
from pathlib import Path

from toys import Well


@dataclass
class PausedWell(Well):
    """Each evaluation adds a byte to the file `calls`, and waits while that is longer than `limit`.

    A process that is waiting leaves a file named by its pid.
    """

    folder: str = ""
    compiled = False

    def energy(self, replica):
        calls, limit = Path(self.folder, "calls"), Path(self.folder, "limit")
        with calls.open("a") as file:
            file.write(".")
        while limit.exists() and calls.stat().st_size > limit.stat().st_size:
            Path(self.folder, f"{os.getpid()}.pid").touch()
            time.sleep(0.05)
        return super().energy(replica)
