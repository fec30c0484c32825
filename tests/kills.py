"""Stop a run as it writes a chosen file, or after a chosen stage."""

import itertools
import re
import shutil
import signal
import subprocess
import sys
from contextlib import contextmanager
from functools import cache

from seisanneal.ensemble._workers import InProcess
from seisanneal.io.store._records import stage_records

# Python announces each rename, and a store gets each of its files by a rename.
_SCRIPT = """
import itertools, os, re, sys
pattern, fatal, count = sys.argv[1], int(sys.argv[2]), itertools.count(1)

def watch(event, arguments):
    if event == "os.rename" and re.search(pattern, str(arguments[1])) and next(count) == fatal:
        os.kill(os.getpid(), 9)

sys.addaudithook(watch)
import runpy
sys.argv[1:] = sys.argv[3:]
runpy.run_module("seisanneal", run_name="__main__")
"""


def killed_at(pattern, *command, nth=1):
    """The process dies by SIGKILL just before the nth file whose path matches is put in place."""
    words = [sys.executable, "-c", _SCRIPT, pattern, str(nth), *map(str, command)]
    assert subprocess.run(words, capture_output=True).returncode == -signal.SIGKILL


@cache
def _watchers():
    """The functions that are told of each rename. Python cannot remove an audit hook."""
    watchers = []

    def tell(event, arguments):
        if event == "os.rename":
            for watcher in watchers:
                watcher(str(arguments[1]))

    sys.addaudithook(tell)
    return watchers


@contextmanager
def before_writing(pattern, action, nth=1):
    """Call `action` in this process, just before the nth file that matches is put in place.

    With `nth=None` it is called before every such file.
    """
    count = itertools.count(1)

    def watcher(path):
        if re.search(pattern, path) and nth in (next(count), None):
            action()

    _watchers().append(watcher)
    try:
        yield
    finally:
        _watchers().remove(watcher)


def raising(error):
    def action():
        raise error

    return action


def copying(store, target):
    """An action that keeps a store as it is at that moment, which is how a kill would leave it."""

    def action():
        shutil.rmtree(target, ignore_errors=True)
        # The status thread may rename its draft in the middle of the copy.
        shutil.copytree(store, target, ignore=shutil.ignore_patterns(".zarr.json.*.partial"))

    return action


class StoppingWorkers(InProcess):
    """Workers that do some more tasks once a stage has ended, and then raise as Ctrl-C does."""

    def __init__(self, store, after=None, tasks=1):
        self.store, self.after, self.tasks = store, after, tasks

    def map(self, function, calls):
        for arguments in calls:
            if self.after is None or self.after in stage_records(self.store):
                self.tasks -= 1
                if self.tasks < 0:
                    raise KeyboardInterrupt
            yield function(*arguments)
