import os
import subprocess
import sys

import pytest

RACER = """
import sys
from seisanneal._jit import jit

@jit
def inner(n):
    return sum([k * k for k in range(n)])

@jit
def outer(n):
    return inner(n) + 1

print("ready", flush=True)
sys.stdin.readline()
print(outer(4), outer.stats.cache_misses.total())
"""


def with_cache(folder):
    return {"env": os.environ | {"NUMBA_CACHE_DIR": str(folder)}, "text": True}


def test_processes_that_need_a_kernel_at_once_compile_it_once(tmp_path):
    (script := tmp_path / "racer.py").write_text(RACER)
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE} | with_cache(tmp_path)
    racers = [subprocess.Popen([sys.executable, script], **pipes) for _ in range(3)]
    assert [racer.stdout.readline() for racer in racers] == ["ready\n"] * 3
    for racer in racers:
        print(file=racer.stdin, flush=True)
    assert sorted(racer.communicate()[0] for racer in racers) == ["15 0\n", "15 0\n", "15 1\n"]


@pytest.mark.slow
def test_the_command_says_when_its_workers_compile_and_only_then(line_file, tmp_path):
    (picks := tmp_path / "picks.csv").write_text("time (s),vrms (m/s)\n0.4,1500\n2,2500\n")
    command = [sys.executable, "-m", "seisanneal", "stack", line_file, picks]
    options = {"capture_output": True, "check": True} | with_cache(tmp_path)
    first = subprocess.run([*command, tmp_path / "a.su", "--workers=1"], **options)
    second = subprocess.run([*command, tmp_path / "b.su"], **options)
    assert first.stderr.count("Compiling") == 1
    assert "Compiling" not in second.stderr
