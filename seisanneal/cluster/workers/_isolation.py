"""Run a task in a subprocess of its worker, to find out whether the task is what kills workers.

The scheduler cannot tell a pre-empted worker from one that its task has killed. Pre-emption ends
both the worker and the subprocess, so the task is blamed only if its subprocess dies while the
worker survives.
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

TASK_KILLS_WORKERS = (
    "The same task has killed several workers, most likely for lack of memory or by a crash in "
    "compiled code."
)

_TRIES = 3  # A queue signals the processes of a job one by one, so one death proves nothing.
_POLL = 0.1  # seconds between checks of the subprocess's memory


def python_path() -> dict[str, str]:
    """The environment variable with which a new Python finds the modules that this one does."""
    return {"PYTHONPATH": os.pathsep.join(str(Path(path).resolve()) for path in sys.path)}


def call_in_subprocess(function: Callable[..., Any], *arguments: Any) -> Any:
    """On a worker, call a function in a subprocess, and return its result or raise its error."""
    for _ in range(_TRIES):
        with tempfile.TemporaryFile() as exchange:
            cloudpickle.dump((function, arguments), exchange)
            exchange.seek(0)
            death = _run_subprocess(exchange)
            if death is None:
                exchange.seek(0)
                result, error = pickle.load(exchange)
                if error is not None:
                    raise error
                return result
    raise SeisannealError(f"{TASK_KILLS_WORKERS} In a process of its own, it {death}.")


def _run_subprocess(exchange: IO[bytes]) -> str | None:
    """Run the pickled call in `exchange`, which the subprocess replaces with its outcome.

    Returns:
        None if the subprocess has finished the call, and otherwise how it died.
    """
    file, limit = exchange.fileno(), _memory_limit()
    with subprocess.Popen(
        [sys.executable, "-m", __name__, str(file)],
        stdin=subprocess.PIPE,
        pass_fds=[file],
        env=os.environ | python_path(),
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
    """The limit in bytes that Dask's nanny process enforces on a worker, but not on its child."""
    from distributed import get_worker

    worker = get_worker()
    return worker.memory_manager.memory_limit if worker.nanny else None


def _answer_call(exchange: IO[bytes]) -> None:
    """In the subprocess, replace the pickled call with its result and its error."""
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
    """Exit when standard input closes, which it does when the worker ends.

    A subprocess that outlived its worker could write to the store after its task was run again.
    """
    os.read(0, 1)
    os._exit(1)


if __name__ == "__main__":
    with os.fdopen(int(sys.argv[1]), "r+b") as inherited:
        _answer_call(inherited)
