import numpy as np
import pytest
import xarray as xr
from earths import layered_line, write_segy

import seisanneal
from seisanneal import InputError

pytestmark = pytest.mark.slow


def picks(*rows):
    cmp, time, vrms = map(list, zip(*rows, strict=True))
    return xr.Dataset({"vrms": ("pick", vrms)}, {"cmp": ("pick", cmp), "time": ("pick", time)})


def test_a_rerun_equals_a_fresh_run_and_scans_only_if_it_must(tmp_path):
    line_file = write_segy(tmp_path / "line.sgy", layered_line(cmps=4, fold=16).gathers)
    quick = {"epochs": 4, "moves": 60, "nv": 40, "vmax": 3200, "workers": 0}
    analysed = seisanneal.velocity(line_file, **quick)
    fixed, out = picks((104, 1.14, 2150.0)), tmp_path / "again.zarr"
    fresh = seisanneal.velocity(line_file, fixed=fixed, **quick)
    again = seisanneal.rerun(analysed, out, fixed=fixed, workers=0).load()
    in_place = seisanneal.velocity(line_file, out, fixed=fixed, overwrite=True, **quick)
    for each in (again, in_place):
        assert "scan" not in each.attrs["seconds"]
        xr.testing.assert_equal(each, fresh)
    assert "scan" in seisanneal.rerun(analysed, stretch=1.4, workers=0).attrs["seconds"]
    with pytest.raises(InputError, match="its fixed was not a file"):
        seisanneal.rerun(out)


def test_other_gathers_under_the_same_name_are_scanned(tmp_path):
    file = write_segy(tmp_path / "line.sgy", layered_line(3).gathers)
    first = seisanneal.velocity(file, workers=0, epochs=4)
    write_segy(file, layered_line(3, seed=1).gathers)
    assert "scan" in seisanneal.rerun(first, workers=0).attrs["seconds"]


@pytest.mark.parametrize("seed", range(2))
def test_a_pick_is_carried_along_its_event_up_to_a_fault(seed):
    line = layered_line(cmps=24, ringing=True, fault=0.08, seed=seed)
    scan = seisanneal.scan(line.gathers, workers=0)
    fixed = picks((103, line.base[2, 3] + 0.004, 1.005 * line.vrms[2, 3]))
    before, after, alone = (
        line.misses(seisanneal.pick(scan, multiples=False, workers=0, **options))[:, 3]
        for options in ({}, {"fixed": fixed}, {"fixed": fixed, "lateral": 0})
    )
    assert np.abs(after[:12]).max() < 0.015 < np.abs(before[:12]).mean()
    assert np.abs(alone[:12]).mean() > 0.05


def test_a_pick_on_no_event_stays_at_its_cmp(line, analysed):
    off = seisanneal.rerun(analysed, fixed=picks((101, 1.3, 2330.0)), workers=0)
    assert off["vstack"][0].interp(time=1.3) == pytest.approx(2330, rel=0.005)
    assert np.abs(line.misses(off)[4:]).max() < 0.01
