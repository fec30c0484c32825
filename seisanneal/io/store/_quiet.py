"""Warnings from zarr that do not concern the user."""

from contextlib import AbstractContextManager

from seisanneal.messages._warning_filter import ignoring


def quietly() -> AbstractContextManager[None]:
    """zarr remarks on consolidated metadata, on our lock file and on a group half removed."""
    return ignoring("Consolidated metadata|Object at")
