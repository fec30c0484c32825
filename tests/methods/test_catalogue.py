"""A new method is one folder and one line."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from earths import thin_beds

import seisanneal
from seisanneal.methods._catalogue import JOBS


@pytest.mark.parametrize("job", JOBS.values(), ids=JOBS)
def test_each_job_has_its_parts(job):
    assert job.settings.model_fields
    assert job.score.__doc__
    assert all(job.version(stage) >= 1 for stage in job.stages)


@pytest.fixture
def python(tmp_path):
    """Runs Python on a copy of the package that has the toy method."""
    package = tmp_path / "site" / "seisanneal"
    skipped = shutil.ignore_patterns("*.nbc", "*.nbi")
    shutil.copytree(Path(seisanneal.__file__).parent, package, ignore=skipped)
    shutil.copytree(Path(__file__).with_name("toy"), package / "methods" / "toy")
    catalogue = package / "methods" / "_catalogue.py"
    catalogue.write_text(catalogue.read_text().replace("METHODS = [", 'METHODS = [\n    "toy",'))
    environment = os.environ | {"PYTHONPATH": str(package.parent)}

    def call(*arguments, status=0):
        done = subprocess.run(
            [sys.executable, *arguments],
            cwd=tmp_path,
            env=environment,
            capture_output=True,
            text=True,
        )
        assert done.returncode == status, done.stderr
        return done.stdout

    return call


@pytest.mark.slow
def test_a_new_method_gets_all_that_the_others_have(python, tmp_path):
    def command(*words, status=0):
        return python("-m", "seisanneal", *words, status=status)

    section = thin_beds(4)[0].rename("section")
    seisanneal.convert(section, tmp_path / "in.sgy")
    assert "Scale a section." in command("--help")
    assert "Multiplies every sample." in command("louder", "--help")

    (tmp_path / "stop").touch()
    command("louder", "in.sgy", "out.zarr", "--factor", "3", status=130)
    (tmp_path / "stop").unlink()
    command("resume", "out.zarr")
    np.testing.assert_allclose(xr.open_zarr(tmp_path / "out.zarr")["loud"], 3 * section, atol=1e-6)
    assert "The louder section" in (tmp_path / "out.report.html").read_text()

    text = 'job = "louder"\ninputs.section = "in.sgy"\nsweep.factor = [1, 5, 2]'
    (tmp_path / "sweep.toml").write_text(text)
    assert "largest sample" in command("run", "sweep.toml", "--workers", "0")
    assert xr.open_zarr(tmp_path / "sweep.zarr")["rank"].values.tolist() == [3, 1, 2]

    code = (
        "import seisanneal.api._stub as s; print(s.stub(), s.seisanneal.louder('in.sgy').summary)"
    )
    printed = python("-c", code)
    assert "factor: float = 2.0" in printed
    assert printed.endswith("{'blocks': 4}\n")
