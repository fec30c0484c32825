"""The lock that gives a store one writer."""

import errno
import fcntl
import os
from pathlib import Path

from seisanneal.messages._errors import InputError


class StoreLock:
    """The system drops this lock with the process, so a killed run leaves nothing to clear."""

    def __init__(self, store: Path) -> None:
        (store / "status").mkdir(exist_ok=True)
        self._file: int | None = os.open(store / "status" / "lock", os.O_RDWR | os.O_CREAT, 0o666)
        try:
            fcntl.flock(self._file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            # Any other error means that the file system has no locks. Each has its own number.
            if error.errno in (errno.EAGAIN, errno.EACCES):
                self.release()
                raise InputError(
                    f"{store}: another run is writing to it. Wait, or stop it."
                ) from None

    def release(self) -> None:
        if self._file is not None:
            os.close(self._file)
            self._file = None
