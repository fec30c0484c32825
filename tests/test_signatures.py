"""Editors, `help` and type checkers see every setting."""

import inspect
import pickle
import pydoc
import re
import subprocess
import sys
from pathlib import Path

import pytest

import seisanneal
from seisanneal.api._stub import stub
from seisanneal.methods._catalogue import JOBS

STUB = Path(seisanneal.__file__).with_suffix(".pyi")

SCRIPT = """
import numpy as np
import seisanneal

result = seisanneal.velocity("a.sgy", vmin=1400, band=(5, 9, 60, 80), mute="0:0,900:1", workers=2)
seisanneal.pick(result, guide=result["vrms"], schedule=seisanneal.schedules.Geometric(0.9))
seisanneal.layers("a.sgy", "h.csv", known=[(1, 1500.0)], nodes=np.arange(3), gather_key=9)
seisanneal.anneal(sum, [(0, 1)], budget=100, parameters={})
seisanneal.velocity("a.sgy", vmni=1400)  # wrong
seisanneal.dix("a.csv", method="cauchi")  # wrong
seisanneal.spikes("a.sgy", seed=[1])  # wrong
seisanneal.open_gathers("a.sgy", unit="ft")  # wrong
seisanneal.velocty("a.sgy")  # wrong
"""


@pytest.mark.parametrize("name", JOBS)
def test_a_signature_has_each_setting_with_its_default(name):
    function = getattr(seisanneal, name)
    parameters = inspect.signature(function).parameters
    assert all(each.kind is not each.VAR_KEYWORD for each in parameters.values())
    for setting, field in JOBS[name].settings.public_fields().items():
        assert parameters[setting].default == field.default
        assert f" {setting}: " in pydoc.render_doc(function)
    assert pickle.loads(pickle.dumps(function)) is function


def test_the_defaults_of_a_signature_may_be_passed(line):
    defaults = inspect.signature(seisanneal.scan).bind(line.gathers[:1], workers=0)
    defaults.apply_defaults()
    assert seisanneal.scan(**defaults.arguments).equals(
        seisanneal.scan(line.gathers[:1], workers=0)
    )


def test_a_misspelt_setting_is_refused_with_the_nearest_name():
    with pytest.raises(seisanneal.InputError, match="nearest is 'vmin'"):
        seisanneal.velocity("a.sgy", vmni=1400)


def test_the_stub_is_current():
    text = stub()
    for step in (["check", "--fix-only"], ["format"]):
        command = [sys.executable, "-m", "ruff", *step, "--stdin-filename", STUB]
        text = subprocess.run(
            command, input=text, capture_output=True, text=True, check=True
        ).stdout
    assert text == STUB.read_text(), "Run `make format`."


@pytest.mark.slow
def test_mypy_finds_the_faults_of_a_script_and_no_others(tmp_path):
    (tmp_path / "script.py").write_text(SCRIPT)
    command = [sys.executable, "-m", "mypy", tmp_path / "script.py"]
    found = subprocess.run(command, cwd=STUB.parents[1], capture_output=True, text=True).stdout
    wrong = [n for n, line in enumerate(SCRIPT.split("\n"), 1) if line.endswith("# wrong")]
    assert [int(n) for n in re.findall(r"script.py:(\d+): error", found)] == wrong, found
