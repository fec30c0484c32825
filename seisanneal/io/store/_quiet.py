"""Warnings from zarr that do not concern the user."""

import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

_filtering = threading.RLock()  # all threads share the warning filters


@contextmanager
def quietly() -> Iterator[None]:
    """zarr remarks on consolidated metadata, on our lock file and on a group half removed."""
    with _filtering, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Consolidated metadata|Object at")
        yield
