"""The entry point: every refusal is one message on standard error and a non-zero exit."""

import gc
import io
import signal
import sys
import warnings
from collections.abc import Sequence
from functools import cache
from typing import Any

from cyclopts import CycloptsError

from seisanneal.cli._app import app
from seisanneal.cli._output import say
from seisanneal.messages._errors import InputWarning, SeisannealError

_say_once = cache(say)  # Every point of a sweep makes the same notes.


def main(arguments: Sequence[str] | None = None) -> None:
    # Garbage collection during the imports, and again at exit, would take a tenth of a small job.
    gc.set_threshold(50_000)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            # The name of a file that is not UTF-8 is printed as its own bytes.
            is_unicode = stream.encoding.lower() == "utf-8"
            stream.reconfigure(errors="surrogateescape" if is_unicode else "backslashreplace")
    status = exit_status(arguments)
    gc.freeze()
    sys.exit(status)


def exit_status(arguments: Sequence[str] | None) -> int:
    """Run a command, print its notes and any error, and return its exit status."""
    with warnings.catch_warnings():
        warnings.simplefilter("always", InputWarning)
        _say_once.cache_clear()
        warnings.showwarning = _show_note
        try:
            command, bound, _ = app.parse_args(arguments, exit_on_error=False, print_error=False)
            return command(*bound.args, **bound.kwargs) or 0
        except CycloptsError as error:
            say(f"{error} See --help.")
            return 2
        except (SeisannealError, OSError, MemoryError) as error:
            say("\n".join([_explained(error), *getattr(error, "__notes__", [])]))
            return 1
        except KeyboardInterrupt as interruption:
            say("\n".join(getattr(interruption, "__notes__", ["Stopped."])))
            return 128 + getattr(interruption, "signal", signal.SIGINT)


def _explained(error: BaseException) -> str:
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: {error.strerror}." if error.filename else f"{error.strerror}."
    return f"Out of memory. {error}" if isinstance(error, MemoryError) else str(error)


def _show_note(message: Warning | str, category: type[Warning], *place: Any, **rest: Any) -> None:
    _say_once(f"{'Note' if category is InputWarning else category.__name__}: {message}")
