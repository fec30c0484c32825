"""Ignore a library's warning for a moment, in a process that has threads."""

import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

_filtering = threading.RLock()  # All threads share the filters, so each would undo the others'.


@contextmanager
def ignoring(pattern: str) -> Iterator[None]:
    """Within the block, ignore the warnings whose messages begin with this regular expression."""
    with _filtering, warnings.catch_warnings():
        warnings.filterwarnings("ignore", pattern)
        yield
