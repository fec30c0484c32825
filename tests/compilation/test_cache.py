"""The disk cache of compiled kernels."""

import importlib
import os
import subprocess
import sys

import numba
import pytest

RACER = """
import sys
from seisanneal.compilation._jit import jit

@jit
def inner(n):
    return n * n - 2

@jit
def outer(n):
    return inner(n) + 1

print("ready", flush=True)
sys.stdin.readline()
print(outer(4), outer.stats.cache_misses.total())
"""

PACKAGE = {
    "__init__": "",
    "unrelated": "SIZE = 1",
    "constants": "import numpy as np\nSCALE = 1\nTABLE = np.array([1, 1])\nSHIFT = 1",
    "arguments": "import collections\nPair = collections.namedtuple('Pair', 'one two')",
    "helpers": """
from seisanneal.compilation._jit import inlined
@inlined
def called(): return 1
""",
    "generated": """
from numba import extending, types
@extending.intrinsic
def emitted(typing_context):
    return types.int64(), lambda context, *_: context.get_constant(types.int64, 1)
""",
    "implementation": """
from seisanneal.compilation._jit import inlined
@inlined
def implemented(): return 1
""",
    "overloads": """
from numba.extending import overload
from kernels.implementation import implemented
def overloaded(): pass
@overload(overloaded)
def _overload(): return lambda: implemented()
""",
    "main": """
from kernels import constants
from kernels.constants import SCALE, TABLE
from kernels.generated import emitted
from kernels.helpers import called
from kernels.overloads import overloaded
from seisanneal.compilation._jit import bare
@bare
def kernel(pair):
    return pair.one * SCALE * TABLE[1] * constants.SHIFT * called() * emitted() * overloaded()
""",
}


class Package:
    """A kernel that multiplies seven ones, each of which reaches it in another way."""

    def __init__(self, folder):
        self.folder = folder
        folder.mkdir()
        for name, text in PACKAGE.items():
            (folder / f"{name}.py").write_text(text)

    def edit(self, name, old, new):
        (self.folder / f"{name}.py").write_text(PACKAGE[name].replace(old, new))

    def run(self):
        """Import the package afresh. Return the kernel's result, and whether it was compiled."""
        importlib.invalidate_caches()
        try:
            kernel = importlib.import_module("kernels.main").kernel
            pair = importlib.import_module("kernels.arguments").Pair(one=1, two=2)
            return kernel(pair), bool(kernel.stats.cache_misses)
        finally:
            for name in [name for name in sys.modules if name.partition(".")[0] == "kernels"]:
                del sys.modules[name]

    def cached_files(self):
        return list((self.folder / "__pycache__").iterdir())


@pytest.fixture
def package(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    package = Package(tmp_path / "kernels")
    assert package.run() == (1, True)
    return package


@pytest.mark.parametrize(
    ("edit", "expected"),
    [
        (("helpers", "return 1", "return 2"), 2),
        (("constants", "SCALE = 1", "SCALE = 2"), 2),
        (("constants", "SHIFT = 1", "SHIFT = 2"), 2),
        (("constants", "[1, 1]", "[1, 2]"), 2),
        (("generated", "int64, 1", "int64, 2"), 2),
        (("overloads", "lambda: ", "lambda: 2 * "), 2),
        (("implementation", "return 1", "return 2"), 2),
        (("arguments", "one two", "two one"), 1),
    ],
)
def test_a_change_to_anything_that_is_compiled_into_a_kernel_takes_effect(package, edit, expected):
    package.edit(*edit)
    assert package.run() == (expected, True)


def test_other_changes_and_new_modification_times_do_not_recompile(package):
    package.edit("unrelated", "1", "2")
    package.edit("constants", "SCALE = 1", "SCALE = 1\nUNUSED = 2")
    for path in package.folder.glob("*.py"):
        os.utime(path, (1, 1))
    assert package.run() == (1, False)


def test_outdated_files_are_removed(package):
    count = len(package.cached_files())
    (package.folder / "__pycache__" / "removed.kernel-7.py311.nbi").touch()
    for edit in [("helpers", "1", "2"), ("main", "@bare", "# A comment.\n@bare")]:
        package.edit(*edit)
        assert package.run() == (2, True)
        assert len(package.cached_files()) == count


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
