"""Run the command in a process that is killed as it writes a chosen file."""

import signal
import subprocess
import sys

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
