import numpy as np
import pytest
import xarray as xr

import seisanneal
from seisanneal.seismic._quality_control import quality_summary


@pytest.fixture
def survey():
    """Ones at the CMPs of three inlines and four crosslines."""
    inline, crossline = np.divmod(np.arange(12), 4)
    coords = {"cmp": 1 + np.arange(12), "time": 0.1 * np.arange(1, 6)}
    coords |= {"inline": ("cmp", 10 + inline), "crossline": ("cmp", 20 + crossline)}
    return xr.DataArray(np.ones((12, 5)), coords, ("cmp", "time"))


def test_the_regions_to_check_are_named_by_inline_and_crossline(survey):
    survey[5:7, 2:] = 0
    with pytest.warns(seisanneal.InputWarning, match=r"CMP 6 \(inline 11, crossline 21\)"):
        summary = quality_summary(survey, [5], "survey")
    assert summary["check"] == "CMP 6 to 7 (inline 11, crossline 21 to 22) at 0.3 to 0.5 s"
    line = survey.drop_vars(["inline", "crossline"])
    assert quality_summary(line, [], "line")["check"] == "CMP 6 to 7 at 0.3 to 0.5 s"


def test_a_cmp_without_a_velocity_is_named_by_inline_and_crossline(survey, tmp_path):
    vrms = (2000 * survey).where(survey["cmp"] != 8).rename("vrms")
    with pytest.raises(seisanneal.InputError, match=r"CMP 8 \(inline 11, crossline 23\) has no"):
        seisanneal.convert(vrms, tmp_path / "picks.csv")
