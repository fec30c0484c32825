"""What seisanneal raises and warns with."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_collecting: ContextVar[list[str] | None] = ContextVar("notes", default=None)
_silenced = ContextVar("silenced_notes", default=False)


class SeisannealError(Exception):
    """A failure that is explained in full by its message, so the command shows no traceback."""


class InputError(SeisannealError, ValueError):
    """A file or setting is refused. The message names it, the cause and the way out."""


class ProblemError(SeisannealError):
    """The code of a user's problem raised an exception or returned an impossible energy."""


class InputWarning(UserWarning):
    """The input was used, but something in it was inferred, left out or looks wrong."""


def note(message: str) -> None:
    """Tell the user something about their input. A run also keeps its notes in its store."""
    notes = _collecting.get()
    if notes is not None and message not in notes:
        notes.append(message)
    if not _silenced.get():
        warnings.warn(message, InputWarning, stacklevel=2)


@contextmanager
def silenced_notes() -> Iterator[None]:
    """Do not show the notes that this thread makes within the block. They are still collected."""
    token = _silenced.set(True)
    try:
        yield
    finally:
        _silenced.reset(token)


@contextmanager
def collected_notes() -> Iterator[list[str]]:
    """Yield a list, and add to it the notes that this thread makes within the block."""
    notes: list[str] = []
    token = _collecting.set(notes)
    try:
        yield notes
    finally:
        _collecting.reset(token)
