import numpy as np
import xarray as xr

from seisanneal.methods._catalogue import JOBS
from seisanneal.runs.sweeps._points import Outcome, Points


def test_a_failed_point_among_many_leaves_a_gap_and_no_warning():
    points = Points({"seed": range(12)}, JOBS["velocity"].settings())
    result = xr.Dataset({"vrms": (("cmp", "time"), np.ones((12, 5)))}).chunk(cmp=1)
    outcomes = [Outcome("good", 1.0, "", result)] * 11 + [Outcome("bad", error="failed")]
    blank = points.dataset(outcomes, [])["vrms"].isnull().all(["cmp", "time"])
    assert blank.compute(scheduler="synchronous").values.tolist() == [False] * 11 + [True]
