"""The entry point: every refusal is one message on standard error and a non-zero exit."""

import gc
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

_say_once = cache(say)  # Each point of a sweep reads the same input.


def main(arguments: Sequence[str] | None = None) -> None:
    # Collecting during the imports, and again at exit, would take a tenth of a small job.
    gc.set_threshold(50_000)
    status = exit_status(arguments)
    gc.freeze()
    sys.exit(status)


def exit_status(arguments: Sequence[str] | None) -> int:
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
