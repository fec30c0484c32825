"""Run a task in a child of its worker, to learn whether it is the task that kills workers.

To the scheduler, a pre-empted worker and one that its task has killed look the same. A task that
kills takes only the child with it, and leaves the worker to tell. Pre-emption takes both.
"""

import os
import pickle
import signal
import subprocess
import sys
import tempfile
import threading
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import IO, Any

import cloudpickle
import psutil

from seisanneal.messages._errors import SeisannealError

KILLER = (
    "The same task has killed several workers, most likely for lack of memory or by a crash in "
    "compiled code."
)

_TRIES = 3  # A queue signals the processes of a job one by one, so one death proves nothing.
_POLL = 0.1  # seconds between looks at the child's memory


def search_path() -> dict[str, str]:
    """The environment in which a new Python imports what this one does."""
    return {"PYTHONPATH": os.pathsep.join(str(Path(path).resolve()) for path in sys.path)}


def call_apart(function: Callable[..., Any], *arguments: Any) -> Any:
    """Return or raise as the function does. This runs on a worker."""
    for _ in range(_TRIES):
        with tempfile.TemporaryFile() as exchange:
            cloudpickle.dump((function, arguments), exchange)
            exchange.seek(0)
            death = _run_child(exchange)
            if death is None:
                exchange.seek(0)
                result, error = pickle.load(exchange)
                if error is not None:
                    raise error
                return result
    raise SeisannealError(f"{KILLER} In a process of its own, it {death}.")


def _run_child(exchange: IO[bytes]) -> str | None:
    """How the child died, unless it has put its outcome in place of the call."""
    file, limit = exchange.fileno(), _memory_limit()
    with subprocess.Popen(
        [sys.executable, "-m", __name__, str(file)],
        stdin=subprocess.PIPE,
        pass_fds=[file],
        env=os.environ | search_path(),
    ) as child:
        while child.poll() is None:
            with suppress(subprocess.TimeoutExpired, psutil.NoSuchProcess):
                if limit and psutil.Process(child.pid).memory_info().rss > limit:
                    child.kill()
                    return f"passed the worker's memory limit of {limit / 2**30:.3g} GiB"
                child.wait(_POLL)
    if child.returncode < 0:
        return f"ended by signal {-child.returncode} ({signal.strsignal(-child.returncode)})"
    if child.returncode or not os.fstat(file).st_size:
        return f"ended with exit status {child.returncode}"
    return None


def _memory_limit() -> int | None:
    """A nanny holds its worker to this, but does not see the worker's children."""
    from distributed import get_worker

    worker = get_worker()
    return worker.memory_manager.memory_limit if worker.nanny else None


def _serve(exchange: IO[bytes]) -> None:
    threading.Thread(target=_end_with_worker, daemon=True).start()
    call = exchange.read()
    exchange.seek(0)
    exchange.truncate()
    outcome: tuple[Any, Exception | None]
    try:
        function, arguments = pickle.loads(call)
        del call
        outcome = function(*arguments), None
    except Exception as error:
        outcome = None, error
    cloudpickle.dump(outcome, exchange)


def _end_with_worker() -> None:
    """Its standard input ends with the worker. An orphan could write to a run that has moved on."""
    os.read(0, 1)
    os._exit(1)


if __name__ == "__main__":
    with os.fdopen(int(sys.argv[1]), "r+b") as inherited:
        _serve(inherited)
