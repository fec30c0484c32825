import numpy as np
import pytest
from earths import layered_line

import seisanneal
from seisanneal.seismic.semblance._coherency import Scan, semblance


@pytest.mark.parametrize("fold", [3, 48])
@pytest.mark.parametrize("measure", ["semblance", "correlation"])
def test_stored_semblance_is_within_0_004_of_the_computed(fold, measure):
    gathers = layered_line(fold=fold).gathers
    as_recorded = {"band": None, "gain": "none", "mute": None, "edit": False}
    stored = seisanneal.scan(gathers, measure=measure, window=0.028, workers=0, **as_recorded)
    scan = Scan(stored["velocity"].values, t0=0, dt=0.004, window=7, measure=measure)
    computed = semblance(gathers.values[0], gathers["offset"].values, scan)
    assert 0 < np.abs(stored["semblance"].values[0] - computed).max() < 0.004


def test_at_a_fold_of_48_a_store_is_smaller_than_its_samples(tmp_path):
    """The examples for the report are left out, since they do not grow with the line."""
    gathers = layered_line(16, fold=48).gathers
    seisanneal.velocity(gathers, tmp_path / "line.zarr", workers=0)
    files = (f for f in tmp_path.rglob("*") if f.is_file() and "/example_" not in str(f))
    assert sum(file.stat().st_size for file in files) < gathers.nbytes
